using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Storage;
using Uniqorn.Stores.Databases;
using WriteCall = Uniqorn.Stores.Batching.Call<Uniqorn.Protocol.Storage.Write, Uniqorn.Protocol.Storage.WriteOutcome>;

namespace Uniqorn.Stores.Batching;

/// <summary>Sends waiting writes with one commit. A write is sent again only after a certain rollback.</summary>
internal sealed class WriteBatcher : IDisposable
{
    // Rows that may be blocked are written outside the lane, on at most this many connections.
    private const int LoneWrites = 4;
    private const int LoneTries = 8;

    private readonly IDatabase database;
    private readonly ShardLink link;
    private readonly Lane<WriteCall> lane;
    private readonly SemaphoreSlim loneWrites = new(LoneWrites);

    // A row has one write in the lane or under way. Others for the same row line up here.
    private readonly Dictionary<RowKey, List<WriteCall>?> followers = [];

    public WriteBatcher(IDatabase database, ShardLink link)
    {
        (this.database, this.link) = (database, link);
        lane = new Lane<WriteCall>(database.WriteLanes, call => call.Bytes, batch => _ = SendAsync(batch));
    }

    public Task<WriteOutcome> WriteAsync(Write write)
    {
        var call = new WriteCall(write, write.Next?.Body.Length ?? 0);
        if (!link.TryAdmit(call.Bytes))
        {
            return Task.FromException<WriteOutcome>(link.Overloaded());
        }

        lock (followers)
        {
            if (!followers.TryAdd(write.Key, null))
            {
                (followers[write.Key] ??= []).Add(call);
                return call.Task;
            }
        }

        lane.Add(call);
        return call.Task;
    }

    public void Dispose() => loneWrites.Dispose();

    private async Task SendAsync(List<WriteCall> batch)
    {
        // One order for all silos, or their batches would deadlock.
        batch.Sort(static (left, right) => left.Request.Key.CompareTo(right.Request.Key));
        var (applied, fault) = await link.CallAsync(() => database.WriteAsync([.. batch.Select(call => call.Request)]));

        // Those who queued behind a failed batch would only wait for the same failure.
        var stranded = fault is DatabaseFault.Down or DatabaseFault.Unknown ? lane.TakeAll() : [];
        lane.Release();
        stranded.ForEach(call => Fail(call, link.Down));
        foreach (var call in batch)
        {
            if (fault is DatabaseFault.RolledBack)
            {
                _ = SendAloneAsync(call);
            }
            else
            {
                Finish(call, applied, fault);
            }
        }
    }

    private async Task SendAloneAsync(WriteCall call)
    {
        (HashSet<RowKey>? Applied, DatabaseFault? Fault) answer = (null, DatabaseFault.RolledBack);
        for (var tries = 0; tries < LoneTries && answer.Fault is DatabaseFault.RolledBack && call.Age < link.Timeout && await loneWrites.WaitAsync(link.Timeout); tries++)
        {
            answer = await link.CallAsync(() => database.WriteAsync([call.Request]));
            loneWrites.Release();
        }

        Finish(call, answer.Applied, answer.Fault);
    }

    private void Finish(WriteCall call, HashSet<RowKey>? applied, DatabaseFault? fault)
    {
        if (fault is DatabaseFault.Down or DatabaseFault.RolledBack)
        {
            Fail(call, fault is DatabaseFault.Down ? link.Down : link.RowRefused);
            return;
        }

        // Applied or refused, the expected tag is gone for good: a hot row's other writers need not ask.
        var gone = applied is null ? null : call.Request.Expected;
        foreach (var follower in Advance(call, follower => gone is not null && follower.Request.Expected == gone) ?? [])
        {
            Answer(follower, WriteOutcome.Refused);
        }

        Answer(call, applied is null ? WriteOutcome.Unknown : applied.Contains(call.Request.Key) ? WriteOutcome.Applied : WriteOutcome.Refused);
    }

    private void Fail(WriteCall call, Func<FailureException> failure)
    {
        foreach (var unsent in (Advance(call, _ => true) ?? []).Append(call))
        {
            link.Dismiss(unsent.Bytes);
            unsent.SetException(failure());
        }
    }

    private void Answer(WriteCall call, WriteOutcome outcome)
    {
        link.Dismiss(call.Bytes);
        call.SetResult(outcome);
    }

    /// <summary>Lets the row's next write into the lane, and returns the followers that need not be sent.</summary>
    private List<WriteCall>? Advance(WriteCall done, Predicate<WriteCall> isSettled)
    {
        lock (followers)
        {
            followers.Remove(done.Request.Key, out var line);
            var settled = line?.FindAll(isSettled);
            line?.RemoveAll(isSettled);
            if (line is [var next, ..])
            {
                line.RemoveAt(0);
                followers[done.Request.Key] = line;
                lane.Add(next);
            }

            return settled;
        }
    }
}
