using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Locking;
using Uniqorn.Protocol.Routing;
using Uniqorn.Protocol.Storage;

namespace Uniqorn.Protocol.Counters.Replica;

/// <summary>What the cells of a region share.</summary>
/// <param name="Region">The region's name.</param>
/// <param name="Rows">Its rows.</param>
/// <param name="Statuses">Decide the reservations.</param>
/// <param name="Clock">Says when to look for reservations that were left behind.</param>
/// <param name="Changed">Hears of each counter whose state may have changed in the store.</param>
internal sealed record CounterStore(
    string Region,
    Rows Rows,
    StatusRows Statuses,
    TimeProvider Clock,
    Action<string> Changed
)
{
    /// <summary>The paper's first design: read, then write if nothing has changed, and otherwise start over.</summary>
    public Task<Verdict> ApplyDirectlyAsync(string name, CounterCommand command) =>
        new CounterCell(name, this).ApplyAsync(command);

    public Task BlockAsync(string name, Attempt attempt) =>
        Rows.AppendAsync(CounterRow.KeyOf(name), new Block(attempt).Encode());
}

/// <summary>
/// The paper's second design: it keeps the row, and folds all commands that are waiting into the next conditional
/// write. It is only a cache. Every answer rests on a store call that began after its command came, so two cells are
/// safe.
/// </summary>
internal sealed class CounterCell(string name, CounterStore store)
{
    // Only another cell makes a write fail. One that keeps losing gives up, so that its callers are not held for ever.
    private const int MostTries = 64;
    private const int TriesBeforeBlock = 8;

    private static readonly TimeSpan SettleInterval = TimeSpan.FromSeconds(1);

    private readonly RowKey key = CounterRow.KeyOf(name);

    // The gate guards the two fields after it. The others belong to the one run that is under way.
    private readonly Lock gate = new();
    private List<Call> waiting = [];
    private bool isRunning;

    private Stored<CounterRow>? cached;
    private long? settledAt;

    public Task<Verdict> ApplyAsync(CounterCommand command)
    {
        var call = new Call(command);
        bool wasIdle;
        lock (gate)
        {
            waiting.Add(call);
            wasIdle = !isRunning;
            isRunning = true;
        }

        if (wasIdle)
        {
            // It hands every error to the calls, so there is nothing to await.
            _ = RunAsync();
        }

        return call.Task;
    }

    private static Exception ErrorFor(Call call, Exception error)
    {
        // Only a change that was part of the write is in doubt. A reservation counts for nothing, because its attempt
        // is aborted next, and the other commands may be repeated.
        var writeIsInDoubt = error is FailureException { Code: FailureCode.OutcomeUnknown };
        var wasSpending = call is { Command: CounterCommand.Change, Verdict.IsDone: true };
        if (writeIsInDoubt && !wasSpending)
        {
            return Failure.Unavailable("The counter's shard did not confirm a write.");
        }

        return error;
    }

    private async Task RunAsync()
    {
        while (TakeBatch() is { } batch)
        {
            try
            {
                await DecideAsync(batch);
            }
            catch (Exception error)
            {
                cached = null;
                batch.ForEach(call => call.SetException(ErrorFor(call, error)));
                continue;
            }

            batch.ForEach(call => call.SetResult(call.Verdict!));
        }
    }

    /// <returns>The calls that are waiting, or null if there are none and the run has ended.</returns>
    private List<Call>? TakeBatch()
    {
        lock (gate)
        {
            if (waiting.Count == 0)
            {
                isRunning = false;
                return null;
            }

            var batch = waiting;
            waiting = [];
            return batch;
        }
    }

    /// <summary>Returns once every call of the batch has a verdict that the store has borne out.</summary>
    private async Task DecideAsync(List<Call> batch)
    {
        for (var tries = 0; tries < MostTries; tries++)
        {
            var isFromCache = cached is not null;
            cached ??= await store.Rows.ReadAsync<CounterRow>(key);
            var stored = cached;

            var before = stored?.Body.With(stored.Body.State.Name(store.Region));
            var after = ApplyAll(batch, before);
            if (before is { NamesAttempts: true } && NeedsSettling(batch))
            {
                var settled = await SettleAsync(before);
                settled = await WithoutEndedBlockAsync(settled);
                after = ApplyAll(batch, settled);
            }

            bool verdictsStand;
            if (!ReferenceEquals(after, stored?.Body))
            {
                verdictsStand = await TryWriteAsync(stored, after);
            }
            else if (isFromCache)
            {
                // A read or a refusal writes nothing, so no write would notice that the cache is old.
                verdictsStand = await IsCurrentAsync(stored);
            }
            else
            {
                verdictsStand = true;
            }

            if (verdictsStand)
            {
                return;
            }

            cached = null;
            if (tries % TriesBeforeBlock == TriesBeforeBlock - 1)
            {
                await BlockForOldestAsync(batch);
            }
        }

        throw Failure.Conflict();
    }

    /// <summary>A nearer silo that writes the row directly must not starve a transaction (T3).</summary>
    private async Task BlockForOldestAsync(List<Call> batch)
    {
        var reserves = batch.Select(call => call.Command).OfType<CounterCommand.Reserve>();
        var oldest = Block.OldestOf(reserves.Select(reserve => reserve.Reservation.Attempt));
        if (oldest is not null)
        {
            await store.BlockAsync(name, oldest);
        }
    }

    /// <summary>A block whose status row is out of reach goes too: it only serves fairness.</summary>
    private async Task<CounterRow> WithoutEndedBlockAsync(CounterRow row)
    {
        if (row.Blocker is null)
        {
            return row;
        }

        var pending = await Branches.CollectAnswersAsync([store.Statuses.ReadPendingAsync(row.Blocker.Id)]);
        return pending is [not null] ? row : row with { Blocker = null };
    }

    /// <summary>Gives each call its verdict, in order.</summary>
    /// <returns>The row after the last.</returns>
    private CounterRow? ApplyAll(List<Call> batch, CounterRow? row)
    {
        foreach (var call in batch)
        {
            call.Verdict = call.Command.Apply(row, store.Region);
            row = call.Verdict.Row;
        }

        return row;
    }

    /// <summary>
    /// A transaction settles its own reservations, unless it dies. A read or a refusal must not depend on that.
    /// </summary>
    private bool NeedsSettling(List<Call> batch)
    {
        var isDue = settledAt is null || store.Clock.GetElapsedTime(settledAt.Value) > SettleInterval;
        return isDue || batch.Exists(call => call.Command is CounterCommand.Look || !call.Verdict!.IsDone);
    }

    /// <summary>
    /// Settles the reservations whose attempts have ended. One whose status row is out of reach stays.
    /// </summary>
    private async Task<CounterRow> SettleAsync(CounterRow row)
    {
        settledAt = store.Clock.GetTimestamp();
        var reads = Array.ConvertAll(row.Reservations, reservation => store.Statuses.ReadAsync(reservation.Attempt.Id));
        await Branches.TryAsync(Branches.JoinAsync(reads));

        var settled = row;
        foreach (var (reservation, read) in row.Reservations.Zip(reads))
        {
            if (!read.IsCompletedSuccessfully)
            {
                continue;
            }

            var status = await read;
            if (status is { Body.IsPending: true })
            {
                continue;
            }

            // A status row that is missing counts as aborted. If it was committed, settled and forgotten instead, the
            // counter's row has changed, and our write is refused.
            var committed = status?.Body.CommitId == reservation.CommitId;
            settled = settled.Settle(store.Region, reservation.CommitId, committed);
        }

        return settled;
    }

    private async Task<bool> IsCurrentAsync(Stored<CounterRow>? stored)
    {
        var current = await store.Rows.ReadAsync<CounterRow>(key);
        return current?.Tag == stored?.Tag;
    }

    /// <summary>Null deletes the row.</summary>
    /// <returns>False if the row had changed.</returns>
    private async Task<bool> TryWriteAsync(Stored<CounterRow>? stored, CounterRow? next)
    {
        try
        {
            var written = await store.Rows.CommitAsync(key, stored?.Tag, next);
            if (written is null)
            {
                return false;
            }

            cached = next is null ? null : new Stored<CounterRow>(written.Next!.Tag, next);
            return true;
        }
        finally
        {
            // Also after a failure, because the write may have landed.
            if (!ReferenceEquals(next?.State, stored?.Body.State))
            {
                store.Changed(name);
            }
        }
    }

    private sealed class Call(CounterCommand command) : TaskCompletionSource<Verdict>
    {
        public CounterCommand Command => command;

        public Verdict? Verdict { get; set; }
    }
}
