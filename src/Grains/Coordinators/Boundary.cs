using System.Diagnostics;
using System.Diagnostics.Metrics;
using Uniqorn.Delivery;
using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Wiring;
using Uniqorn.Stores;

namespace Uniqorn.Grains.Coordinators;

/// <summary>Where a grain call enters the protocol, and where the protocol's failures become the public exceptions.</summary>
internal sealed class Boundary(Engine engine, Admission admission, Histogram<double>? durations = null)
{
    public Engine Engine => engine;

    /// <summary>For a call that begins new work, which an overloaded silo refuses.</summary>
    public Task<T> EnterAsync<T>(string operation, Func<Task<T>> callAsync, long bytes = 0) => Start(() => RunAsync(operation, callAsync, bytes, mayRefuse: true));

    /// <summary>For a call of a transaction that was admitted. It holds locks, so to refuse it would only add to the load.</summary>
    public Task<T> ContinueAsync<T>(string operation, Func<Task<T>> callAsync, long bytes = 0) => Start(() => RunAsync(operation, callAsync, bytes, mayRefuse: false));

    /// <summary>For a write that has no other guard against running twice.</summary>
    public Task<T> EnterOnceAsync<T>(string operation, Func<Task<T>> callAsync, long bytes = 0) => FirstDelivery.IsRepeat
        ? Task.FromException<T>(Calls.GrainCall.Unknown("The connection to a silo dropped."))
        : EnterAsync(operation, callAsync, bytes);

    /// <summary>The protocol touches no grain state, so its steps need not queue on the grain's scheduler.</summary>
    private static Task<T> Start<T>(Func<Task<Task<T>>> runAsync)
    {
        var start = new Task<Task<Task<T>>>(runAsync);
        start.RunSynchronously(TaskScheduler.Default);
        return start.Result.Unwrap();
    }

    private async Task<Task<T>> RunAsync<T>(string operation, Func<Task<T>> callAsync, long bytes, bool mayRefuse)
    {
        using var span = Activity.Current is null ? null : Tracing.Source.StartActivity(operation);
        var started = Stopwatch.GetTimestamp();
        Task<T> call;
        try
        {
            await (call = admission.Enter(bytes) || !mayRefuse ? callAsync() : Task.FromException<T>(Admission.Overloaded())).Settled();
        }
        catch (FailureException refusal)
        {
            call = Task.FromException<T>(refusal);
        }
        finally
        {
            admission.Leave(bytes);
        }

        var error = call.Failure()?.ToPublic() ?? call.Exception?.InnerException as UniqornException;
        var outcome = call.IsCompletedSuccessfully ? "ok" : error?.Code ?? (call.IsCanceled ? "cancelled" : "failed");
        durations?.Record(Stopwatch.GetElapsedTime(started).TotalSeconds, new("operation", operation), new KeyValuePair<string, object?>("outcome", outcome));
        span?.SetTag("uniqorn.outcome", outcome).SetStatus(outcome is "unavailable" or "outcome-unknown" or "failed" ? ActivityStatusCode.Error : ActivityStatusCode.Unset);
        return error is null ? call : Task.FromException<T>(error);
    }
}
