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
        this.database = database;
        this.link = link;
        lane = new Lane<WriteCall>(database.WriteLanes, call => call.Bytes, batch => _ = SendAsync(batch));
    }

    public Task<WriteOutcome> WriteAsync(Write write, Guard? guard)
    {
        var call = new WriteCall(write, guard, write.Next?.Body.Length ?? 0);
        if (!link.TryAdmit(call.Bytes))
        {
            return Task.FromException<WriteOutcome>(link.Overloaded());
        }

        if (write.ChangesGuard())
        {
            // It waits for the guarded batches that are under way, so it cannot be part of one.
            _ = SendAloneAsync(call);
            return call.Task;
        }

        var isFirstOfRow = LineUp(call);
        if (isFirstOfRow)
        {
            lane.Add(call);
        }

        return call.Task;
    }

    public void Dispose() => loneWrites.Dispose();

    private static Write[] WritesOf(List<WriteCall> batch) => [.. batch.Select(call => call.Request)];

    private async Task SendAsync(List<WriteCall> batch)
    {
        // One order for all silos, or their batches would deadlock.
        batch.Sort(static (left, right) => left.Request.Key.CompareTo(right.Request.Key));
        var (applied, fault) = await TryWriteAsync(batch);

        if (fault is DatabaseFault.Down or DatabaseFault.Unknown)
        {
            // Those who queued behind a failed batch would only wait for the same failure.
            var stranded = lane.TakeAll();
            lane.Release();
            foreach (var call in stranded)
            {
                FailWithFollowers(call, link.Down);
            }
        }
        else
        {
            lane.Release();
        }

        if (fault is DatabaseFault.GuardFailed && WriteCall.SplitByGuard(batch) is { Count: > 1 } parts)
        {
            parts.ForEach(part => _ = SendApartAsync(part));
            return;
        }

        FinishOrSendAlone(batch, applied, fault);
    }

    private async Task SendApartAsync(List<WriteCall> ofOneGuard)
    {
        var (applied, fault) = await TryWriteAsync(ofOneGuard);
        FinishOrSendAlone(ofOneGuard, applied, fault);
    }

    private Task<(HashSet<RowKey>? Applied, DatabaseFault? Fault)> TryWriteAsync(List<WriteCall> batch) =>
        link.CallAsync(() => database.WriteAsync(WritesOf(batch), WriteCall.GuardsOf(batch)));

    private void FinishOrSendAlone(List<WriteCall> batch, HashSet<RowKey>? applied, DatabaseFault? fault)
    {
        using var departures = Departures.Hold();
        var mayPassAlone = fault is DatabaseFault.RolledBack || (fault is DatabaseFault.Full && batch.Count > 1);
        foreach (var call in batch)
        {
            if (mayPassAlone)
            {
                _ = SendAloneAsync(call);
            }
            else
            {
                Finish(call, applied, fault);
            }
        }
    }

    /// <summary>
    /// Repeats a write of a batch that was rolled back, so that a row that is blocked, or that needs room, fails only
    /// its own callers.
    /// </summary>
    private async Task SendAloneAsync(WriteCall call)
    {
        HashSet<RowKey>? applied = null;
        DatabaseFault? fault = DatabaseFault.RolledBack;
        for (var tries = 0; tries < LoneTries; tries++)
        {
            if (call.Age >= link.Timeout)
            {
                break;
            }

            var hasTurn = await loneWrites.WaitAsync(link.Timeout);
            if (!hasTurn)
            {
                break;
            }

            (applied, fault) = await TryWriteAsync([call]);
            loneWrites.Release();
            if (fault is not DatabaseFault.RolledBack)
            {
                break;
            }
        }

        Finish(call, applied, fault);
    }

    private void Finish(WriteCall call, HashSet<RowKey>? applied, DatabaseFault? fault)
    {
        if (fault is DatabaseFault.Down)
        {
            FailWithFollowers(call, link.Down);
        }
        else if (fault is DatabaseFault.RolledBack)
        {
            FailWithFollowers(call, link.RowRefused);
        }
        else if (fault is DatabaseFault.Full)
        {
            // A follower may need no room.
            Advance(call, isSettled: _ => false);
            Fail(call, link.Full());
        }
        else if (fault is DatabaseFault.GuardFailed && call.Guard is not null)
        {
            // A follower may have another guard.
            Advance(call, isSettled: _ => false);
            Fail(call, new GuardException(call.Guard));
        }
        else if (applied is null)
        {
            // The expected tag may still be there, so every follower must ask for itself.
            Advance(call, isSettled: _ => false);
            Answer(call, WriteOutcome.Unknown);
        }
        else
        {
            AdvancePastExpectedTag(call);
            var wasApplied = applied.Contains(call.Request.Key);
            Answer(call, wasApplied ? WriteOutcome.Applied : WriteOutcome.Refused);
        }
    }

    /// <summary>
    /// Applied or refused, the expected tag is gone for good: a hot row's other writers need not ask. That holds only
    /// under one guard, because a row keeps its tag when it moves to another shard.
    /// </summary>
    private void AdvancePastExpectedTag(WriteCall done)
    {
        var gone = done.Request.Expected;
        var doomed = Advance(done, isSettled: IsDoomed);
        foreach (var follower in doomed)
        {
            Answer(follower, WriteOutcome.Refused);
        }

        bool IsDoomed(WriteCall follower) =>
            gone is not null && follower.Request.Expected == gone && follower.Guard == done.Guard;
    }

    private void FailWithFollowers(WriteCall call, Func<FailureException> failure)
    {
        var unsent = Advance(call, isSettled: _ => true);
        foreach (var follower in unsent)
        {
            Fail(follower, failure());
        }

        Fail(call, failure());
    }

    private void Fail(WriteCall call, Exception failure)
    {
        link.Dismiss(call.Bytes);
        call.SetException(failure);
    }

    private void Answer(WriteCall call, WriteOutcome outcome)
    {
        link.Dismiss(call.Bytes);
        call.SetResult(outcome);
    }

    /// <returns>
    /// True if the row had no write, so that this one may enter the lane. Otherwise it is a follower.
    /// </returns>
    private bool LineUp(WriteCall call)
    {
        var key = call.Request.Key;
        lock (followers)
        {
            if (followers.TryAdd(key, null))
            {
                return true;
            }

            var line = followers[key];
            if (line is null)
            {
                line = [];
                followers[key] = line;
            }

            line.Add(call);
            return false;
        }
    }

    /// <summary>Lets the row's next write into the lane, and returns the followers that need not be sent.</summary>
    private List<WriteCall> Advance(WriteCall done, Predicate<WriteCall> isSettled)
    {
        var key = done.Request.Key;
        lock (followers)
        {
            followers.Remove(key, out var line);
            if (line is null)
            {
                return [];
            }

            var settled = line.FindAll(isSettled);
            line.RemoveAll(isSettled);
            if (line.Count > 0)
            {
                var next = line[0];
                line.RemoveAt(0);
                followers[key] = line;
                lane.Add(next);
            }

            return settled;
        }
    }
}
