using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Counters.Regions;
using Uniqorn.Protocol.Counters.Replica;
using Uniqorn.Protocol.Locking;
using Uniqorn.Protocol.Storage;

namespace Uniqorn.Protocol.Counters;

/// <summary>One increment or decrement.</summary>
/// <param name="Name">The counter.</param>
/// <param name="Direction">Which way.</param>
/// <param name="Amount">How far.</param>
/// <param name="IsGlobal">Whether rights may be fetched from other regions.</param>
internal sealed record Step(string Name, Direction Direction, long Amount, bool IsGlobal)
{
    public string Name { get; } = Limits.CheckCounterName(Name);

    public long Amount { get; } = Amount > 0 ? Amount : throw Failure.Invalid("An amount must be a whole number from 1 to 9223372036854775807.");
}

/// <summary>Changes counters within this region's rights (C1), and when those are lacking finds out why or gets more.</summary>
internal sealed class CounterCoordinator(Topology topology, RegionBooks books, CounterCatalog catalog, Peers peers, Arbiter arbiter, CounterRoute route, TimeProvider clock, Timing timing)
{
    // Callers who lack the same rights at the same time share one request.
    private readonly Dictionary<(string Name, Direction Direction, string Region), List<TaskCompletionSource<bool>>> fetching = [];

    public async Task<BoundedCounter> GetAsync(string name, CounterRoute? via = null) =>
        (await ApplyAsync(Limits.CheckCounterName(name), new CounterCommand.Look(), via ?? route, null, default)).State;

    /// <returns>The value afterwards, as this region knows it.</returns>
    public async Task<Int128> ChangeAsync(Step step, CounterRoute via) => (await ApplyAsync(
        step.Name, new CounterCommand.Change(step.Direction, step.Amount), via, null, new Needs(step.Direction is Direction.Down ? step.Amount : 0, step.Direction is Direction.Up ? step.Amount : 0, step.IsGlobal))).State.Value;

    /// <summary>Sets the rights for a transaction's steps on one counter aside. It takes no lock.</summary>
    /// <returns>The value before these steps, if the reservations ahead of them commit.</returns>
    public async Task<Int128> ReserveAsync(Attempt attempt, Tag commit, Step[] steps, Contender contender)
    {
        var needs = new Needs(Sum(Direction.Down), Sum(Direction.Up), Array.TrueForAll(steps, step => step.IsGlobal));
        var row = await ApplyAsync(steps[0].Name, new CounterCommand.Reserve(new Reservation(attempt, commit, needs.Down, needs.Up)), route, contender, needs);
        return row.Reservations.TakeWhile(reservation => reservation.Commit != commit).Aggregate(row.State.Value, (value, ahead) => value + ahead.Up - ahead.Down);

        Int128 Sum(Direction direction) => steps.Where(step => step.Direction == direction).Aggregate(Int128.Zero, (sum, step) => sum + step.Amount);
    }

    public Task SettleAsync(string name, Tag commit, bool committed) => route(name, new CounterCommand.Settle(commit, committed));

    private async Task<CounterRow> ApplyAsync(string name, CounterCommand command, CounterRoute via, Contender? contender, Needs needs)
    {
        await books.CheckAsync();
        var verdict = await via(name, command);
        return verdict.IsDone ? verdict.Row! : await PersistAsync(name, command, via, contender ?? arbiter.ForSingleCall(), needs, verdict);
    }

    private async Task<CounterRow> PersistAsync(string name, CounterCommand command, CounterRoute via, Contender contender, Needs needs, Verdict verdict)
    {
        HashSet<string> silent = [];
        for (var (round, started) = (0, clock.GetTimestamp()); !verdict.IsDone; round++, verdict = await via(name, command))
        {
            if (verdict.Row is not { } row)
            {
                await (round == 0 ? catalog.FetchAsync(name) : throw Failure.NoCounter());
                continue;
            }

            var (direction, amount) = needs.Down > Int128.Max(row.Free(topology.Self, Direction.Down), 0) ? (Direction.Down, needs.Down) : (Direction.Up, needs.Up);
            var (lack, inTime) = (amount - row.Free(topology.Self, direction), clock.GetElapsedTime(started) < timing.FetchWait);
            var giver = (await peers.LivingAsync()).Except(silent).Where(region => row.State.RightsOf(region, direction) > 0).MaxBy(region => row.State.RightsOf(region, direction));
            if (needs.IsGlobal && giver is not null && inTime && amount <= row.State.Room(direction))
            {
                silent.UnionWith(await TryFetchAsync(giver, new Note(name, row.State, new Ask(direction, lack, Rebalancer.Wish(row.State, topology.Self, giver, direction)))) ? [] : [giver]);
            }
            else if (IsUndecided(row, direction, amount))
            {
                // The answer depends on how those transactions end.
                await (inTime ? contender.OutlastAsync([.. row.Reservations.Select(reservation => reservation.Attempt).Distinct()]) : throw Failure.Conflict());
            }
            else
            {
                throw Refusal(row.State, direction, amount, needs.IsGlobal);
            }
        }

        return verdict.Row!;
    }

    private bool IsUndecided(CounterRow row, Direction direction, Int128 amount) =>
        row.Reservations.Aggregate(row.Free(topology.Self, direction), (rights, reservation) => rights + reservation.Down + reservation.Up) >= amount;

    private static FailureException Refusal(BoundedCounter state, Direction direction, Int128 amount, bool isGlobal) => amount <= state.Room(direction)
        ? Failure.RightsElsewhere(isGlobal ? "the regions that have them did not give them in time" : "the scope forbids asking the regions that have them")
        : state.Settings.BoundOf(direction) is { } bound ? Failure.BoundReached(bound) : Failure.Invalid("The change would take the counter past the range of a 64-bit number.");

    private Task<bool> TryFetchAsync(string giver, Note note)
    {
        var (key, answered) = ((note.Name, note.Ask!.Direction, giver), new TaskCompletionSource<bool>());
        bool isFirst;
        lock (fetching)
        {
            isFirst = fetching.TryAdd(key, []);
            fetching[key].Add(answered);
        }

        _ = isFirst ? FetchAsync() : null;
        return answered.Task;

        async Task FetchAsync()
        {
            var letter = peers.SendAsync(giver, [note]);
            await letter.Settled();
            List<TaskCompletionSource<bool>>? callers;
            lock (fetching)
            {
                fetching.Remove(key, out callers);
            }

            callers!.ForEach(caller => caller.SetResult(letter is { IsCompletedSuccessfully: true, Result.Notes: [{ State: { } state }] } && state.Id == note.State!.Id));
        }
    }

    private readonly record struct Needs(Int128 Down, Int128 Up, bool IsGlobal);
}
