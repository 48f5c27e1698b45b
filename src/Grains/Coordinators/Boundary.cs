using System.Diagnostics;
using System.Diagnostics.Metrics;
using Uniqorn.Calls;
using Uniqorn.Delivery;
using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Wiring;
using Uniqorn.Stores;

namespace Uniqorn.Grains.Coordinators;

/// <summary>
/// Where a grain call enters the protocol, and the one place where refusals and failures become the public exceptions.
/// The exception is put into the call's task and not thrown, because refusals are common and a throw costs as much as a
/// store call.
/// </summary>
internal sealed class Boundary(Engine engine, Admission admission, Histogram<double>? durations = null)
{
    public Engine Engine => engine;

    /// <summary>For a call that begins new work, which an overloaded silo turns away.</summary>
    /// <param name="operation">Its name in metrics and traces.</param>
    /// <param name="runAsync">The work.</param>
    /// <param name="bytes">How much it holds.</param>
    /// <param name="about">What its errors are about.</param>
    public Task<T> EnterAsync<T>(
        string operation,
        Func<Task<Result<T>>> runAsync,
        long bytes = 0,
        Subject about = default
    ) => Start(new Call<T>(operation, runAsync, bytes, isNewWork: true) { Subject = about });

    /// <summary>
    /// For a call of a transaction that was admitted. It holds locks, so to turn it away would only add to the load.
    /// </summary>
    public Task<T> ContinueAsync<T>(string operation, Func<Task<Result<T>>> runAsync, long bytes = 0) =>
        Start(new Call<T>(operation, runAsync, bytes, isNewWork: false));

    /// <summary>For a write that has no other guard against running twice.</summary>
    public Task<T> EnterOnceAsync<T>(
        string operation,
        Func<Task<Result<T>>> runAsync,
        long bytes = 0,
        Subject about = default
    )
    {
        if (FirstDelivery.IsRepeat)
        {
            return Task.FromException<T>(GrainCall.Unknown("The connection to a silo dropped.").About(about));
        }

        return EnterAsync(operation, runAsync, bytes, about);
    }

    /// <summary>For a call that was refused before it got here.</summary>
    public void ReportTurnedAway(string operation, UniqornException error) =>
        Report(operation, OutcomeOf(error), TimeSpan.Zero, span: null);

    private static string OutcomeOf(Exception? error) =>
        error switch
        {
            null => "ok",
            UniqornException known => known.Code,
            OperationCanceledException => "cancelled",
            _ => "failed",
        };

    /// <summary>The protocol touches no grain state, so its steps need not queue on the grain's scheduler.</summary>
    private Task<T> Start<T>(Call<T> call)
    {
        var start = new Task(() => _ = AnswerAsync(call));
        start.RunSynchronously(TaskScheduler.Default);
        return call.Task;
    }

    /// <summary>It hands every error to the call, so nobody awaits it.</summary>
    private async Task AnswerAsync<T>(Call<T> call)
    {
        var started = Stopwatch.GetTimestamp();
        var hasRoom = admission.Enter(call.Bytes);
        Activity? span = null;
        Reply<T> reply;
        try
        {
            span = Activity.Current is null ? null : Tracing.Source.StartActivity(call.Operation);
            if (call.IsNewWork && !hasRoom)
            {
                reply = new Reply<T>(Error: Admission.Overloaded());
            }
            else
            {
                var result = await call.RunAsync();
                reply = result.IsRefused ? new Reply<T>(Error: result.Refusal.ToPublic()) : new Reply<T>(result.Value);
            }
        }
        catch (FailureException failure)
        {
            reply = new Reply<T>(Error: failure.ToPublic());
        }
        catch (Exception error)
        {
            reply = new Reply<T>(Error: error);
        }

        admission.Leave(call.Bytes);
        try
        {
            Report(call.Operation, OutcomeOf(reply.Error), Stopwatch.GetElapsedTime(started), span);
        }
        finally
        {
            // The caller gets its answer even if a listener to the metrics or the traces fails.
            call.Complete(reply);
        }
    }

    /// <summary>Records the call, and ends its span.</summary>
    private void Report(string operation, string outcome, TimeSpan duration, Activity? span)
    {
        KeyValuePair<string, object?> operationTag = new("operation", operation);
        KeyValuePair<string, object?> outcomeTag = new("outcome", outcome);
        durations?.Record(duration.TotalSeconds, operationTag, outcomeTag);

        var isOurFault = outcome is "unavailable" or "outcome-unknown" or "failed";
        span?.SetTag("uniqorn.outcome", outcome);
        span?.SetStatus(isOurFault ? ActivityStatusCode.Error : ActivityStatusCode.Unset);
        span?.Dispose();
    }

    private readonly record struct Reply<T>(T? Value = default, Exception? Error = null);

    /// <summary>A grain call, and the task that its caller waits for.</summary>
    private sealed class Call<T>(string operation, Func<Task<Result<T>>> runAsync, long bytes, bool isNewWork)
        : TaskCompletionSource<T>
    {
        public string Operation => operation;

        public long Bytes => bytes;

        public bool IsNewWork => isNewWork;

        public Subject Subject { get; init; }

        public Task<Result<T>> RunAsync() => runAsync();

        public void Complete(Reply<T> reply)
        {
            switch (reply.Error)
            {
                case null:
                    SetResult(reply.Value!);
                    break;
                case OperationCanceledException cancelled:
                    SetCanceled(cancelled.CancellationToken);
                    break;
                case UniqornException known:
                    SetException(known.About(Subject));
                    break;
                default:
                    SetException(reply.Error);
                    break;
            }
        }
    }
}
