using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Locking;
using Uniqorn.Protocol.Routing;
using Uniqorn.Protocol.Storage;

namespace Uniqorn.Protocol.Counters.Replica;

/// <summary>Carries a command to a counter's row.</summary>
internal delegate Task<Verdict> CounterRoute(string name, CounterCommand command);

/// <summary>What the cells of a region share.</summary>
/// <param name="Region">The region's name.</param>
/// <param name="Rows">Its rows.</param>
/// <param name="Statuses">Decide the reservations.</param>
/// <param name="Clock">Says when to look for reservations that were left behind.</param>
/// <param name="Changed">Hears of each counter whose state may have changed in the store.</param>
internal sealed record CounterStore(string Region, Rows Rows, StatusRows Statuses, TimeProvider Clock, Action<string> Changed)
{
    /// <summary>The paper's first design: read, then write if nothing has changed, and otherwise start over.</summary>
    public Task<Verdict> ApplyDirectlyAsync(string name, CounterCommand command) => new CounterCell(name, this).ApplyAsync(command);
}

/// <summary>
/// The paper's second design: it keeps the row, and folds all commands that are waiting into the next conditional write.
/// It is only a cache. Every answer rests on a store call that began after its command came, so two cells are safe.
/// </summary>
internal sealed class CounterCell(string name, CounterStore store)
{
    // Only another cell makes a write fail. One that keeps losing gives up, so that its callers are not held for ever.
    private const int Tries = 64;

    private static readonly TimeSpan SettleInterval = TimeSpan.FromSeconds(1);

    private readonly RowKey key = CounterRow.KeyOf(name);
    private readonly Lock gate = new();
    private List<Call> waiting = [];
    private bool isRunning;
    private Stored<CounterRow>? cached;
    private long? settledAt;

    public Task<Verdict> ApplyAsync(CounterCommand command)
    {
        var call = new Call(command);
        bool starts;
        lock (gate)
        {
            waiting.Add(call);
            (starts, isRunning) = (!isRunning, true);
        }

        _ = starts ? RunAsync() : null;
        return call.Task;
    }

    private async Task RunAsync()
    {
        while (Take() is [_, ..] batch)
        {
            try
            {
                await DecideAsync(batch);
            }
            catch (Exception error)
            {
                cached = null;
                batch.ForEach(call => call.SetException(error is FailureException { Code: FailureCode.OutcomeUnknown } && call is not { Command: CounterCommand.Change, Verdict.IsDone: true }
                    ? Failure.Unavailable("The counter's shard did not confirm a write.")
                    : error));
                continue;
            }

            batch.ForEach(call => call.SetResult(call.Verdict!));
        }
    }

    private List<Call> Take()
    {
        lock (gate)
        {
            isRunning = waiting.Count > 0;
            (var batch, waiting) = (waiting, isRunning ? [] : waiting);
            return isRunning ? batch : [];
        }
    }

    private async Task DecideAsync(List<Call> batch)
    {
        for (var tries = 0; tries < Tries; tries++, cached = null)
        {
            var isFresh = cached is null;
            var stored = cached ??= await store.Rows.ReadAsync<CounterRow>(key);
            var before = stored?.Body.State.Name(store.Region) is { } named && !ReferenceEquals(named, stored.Body.State) ? stored.Body with { State = named } : stored?.Body;
            var after = ApplyAll(batch, before);
            if (before is { Reservations: [_, ..] } && NeedsSettling(batch))
            {
                after = ApplyAll(batch, await SettleAsync(before));
            }

            if (ReferenceEquals(after, stored?.Body) ? isFresh || (await store.Rows.ReadAsync<CounterRow>(key))?.Tag == stored?.Tag : await WriteAsync(stored, after!))
            {
                return;
            }
        }

        throw Failure.Conflict();
    }

    private CounterRow? ApplyAll(List<Call> batch, CounterRow? row)
    {
        foreach (var call in batch)
        {
            row = (call.Verdict = call.Command.Apply(row, store.Region)).Row;
        }

        return row;
    }

    /// <summary>A transaction settles its own reservations, unless it dies. A read or a refusal must not depend on that.</summary>
    private bool NeedsSettling(List<Call> batch) =>
        settledAt is not { } last || store.Clock.GetElapsedTime(last) > SettleInterval || batch.Exists(call => call.Command is CounterCommand.Look || !call.Verdict!.IsDone);

    /// <summary>A status row that is missing may have been committed, settled and forgotten. Then the row has changed, and our write is refused.</summary>
    private async Task<CounterRow> SettleAsync(CounterRow row)
    {
        settledAt = store.Clock.GetTimestamp();
        var statuses = Array.ConvertAll(row.Reservations, reservation => store.Statuses.ReadAsync(reservation.Attempt.Id));
        await Branches.TryAsync(Branches.JoinAsync(statuses));
        foreach (var (reservation, status) in row.Reservations.Zip(statuses).Where(pair => pair.Second is { IsCompletedSuccessfully: true, Result: not { Body.Commit: null } }))
        {
            row = row.Settle(store.Region, reservation.Commit, status.Result?.Body.Commit == reservation.Commit);
        }

        return row;
    }

    private async Task<bool> WriteAsync(Stored<CounterRow>? stored, CounterRow next)
    {
        try
        {
            cached = await store.Rows.CommitAsync(key, stored?.Tag, next) is { } write ? new Stored<CounterRow>(write.Next!.Tag, next) : null;
            return cached is not null;
        }
        finally
        {
            if (!ReferenceEquals(next.State, stored?.Body.State))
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
