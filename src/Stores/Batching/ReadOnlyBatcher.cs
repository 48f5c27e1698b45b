using Uniqorn.Protocol.Storage;
using Uniqorn.Stores.Databases;

namespace Uniqorn.Stores.Batching;

/// <summary>
/// Sends waiting calls that change nothing in one round trip. A call never joins a batch that has left, which could be
/// older than the call.
/// </summary>
/// <typeparam name="TRequest">What one call asks for.</typeparam>
/// <typeparam name="TResult">What it gets.</typeparam>
/// <typeparam name="TAnswer">What the database gives for a whole batch.</typeparam>
internal abstract class ReadOnlyBatcher<TRequest, TResult, TAnswer>
    where TAnswer : class
{
    private const int Lanes = 2;

    // Only the bodies of writes count towards the shard's bound on bytes.
    private const int AdmittedBytes = 0;

    private readonly ShardLink link;
    private readonly Lane<Call<TRequest, TResult>> lane;

    protected ReadOnlyBatcher(ShardLink link, int callsToOvertake)
    {
        this.link = link;
        lane = new(Lanes, call => call.Bytes, batch => _ = SendAsync(batch), callsToOvertake);
    }

    /// <param name="request">What is asked for.</param>
    /// <param name="guard">What must hold for it to be answered.</param>
    /// <param name="bytes">What it counts as towards a batch's size.</param>
    protected Task<TResult> AddAsync(TRequest request, Guard? guard, int bytes)
    {
        if (!link.TryAdmit(AdmittedBytes))
        {
            return Task.FromException<TResult>(link.Overloaded());
        }

        var call = new Call<TRequest, TResult>(request, guard, bytes);
        lane.Add(call);
        return call.Task;
    }

    protected abstract Task<TAnswer> AskAsync(List<Call<TRequest, TResult>> batch, Guard[] guards);

    /// <summary>The part of the answer that belongs to the request at this position of the batch.</summary>
    protected abstract TResult ResultIn(TAnswer answer, TRequest request, int position);

    private async Task SendAsync(List<Call<TRequest, TResult>> batch)
    {
        var (answer, fault) = await TryAskAsync(batch);
        if (answer is null && fault is not DatabaseFault.GuardFailed)
        {
            // Those who queued behind a failed batch would only wait for the same failure.
            batch.AddRange(lane.TakeAll());
        }

        // Before the answers, because the callers continue on this thread.
        lane.Release();
        if (fault is DatabaseFault.GuardFailed && Call<TRequest, TResult>.SplitByGuard(batch) is { Count: > 1 } parts)
        {
            parts.ForEach(part => _ = SendApartAsync(part));
            return;
        }

        Finish(batch, answer, fault);
    }

    private async Task SendApartAsync(List<Call<TRequest, TResult>> ofOneGuard)
    {
        var (answer, fault) = await TryAskAsync(ofOneGuard);
        Finish(ofOneGuard, answer, fault);
    }

    private Task<(TAnswer? Answer, DatabaseFault? Fault)> TryAskAsync(List<Call<TRequest, TResult>> batch) =>
        link.CallAsync(() => AskAsync(batch, Call<TRequest, TResult>.GuardsOf(batch)));

    private void Finish(List<Call<TRequest, TResult>> batch, TAnswer? answer, DatabaseFault? fault)
    {
        using var departures = Departures.Hold();
        for (var position = 0; position < batch.Count; position++)
        {
            var call = batch[position];
            link.Dismiss(AdmittedBytes);
            if (answer is null)
            {
                call.SetException(link.ErrorOfRead(fault, call.Guard));
            }
            else
            {
                call.SetResult(ResultIn(answer, call.Request, position));
            }
        }
    }
}
