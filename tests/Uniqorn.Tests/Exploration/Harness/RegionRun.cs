using Uniqorn.Grains.Counters;
using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Counters;
using Uniqorn.Protocol.Counters.Regions;
using Uniqorn.Protocol.Counters.Replica;
using Uniqorn.Protocol.Locking;
using Uniqorn.Protocol.Storage;
using Uniqorn.Tests.Fixtures;

namespace Uniqorn.Tests.Exploration.Harness;

/// <summary>
/// One seeded schedule over three regions of two silos each, which all have an activation of the counter's grain.
/// C1 is checked on the raw rows after every write, and C2 once the faults have ended.
/// </summary>
internal sealed class RegionRun
{
    private const string Name = "stock";
    private const int Max = 20;

    private static readonly string[] Regions = ["east", "north", "west"];
    private static readonly RowKey Key = CounterRow.KeyOf(Name);

    private readonly Simulation simulation;
    private readonly Dictionary<string, Dictionary<RowKey, Row>> stores = Regions.ToDictionary(
        region => region,
        _ => new Dictionary<RowKey, Row>()
    );
    private readonly List<Silo> silos = [];
    private readonly List<Attempted> changes = [];
    private readonly HashSet<long> initials = [];
    private readonly List<Movers> movers = [];
    private string? violation;

    private RegionRun(
        int seed,
        Dictionary<string, int> counts,
        Func<WriteStep, Dictionary<RowKey, Row>, object?>? flaw
    ) =>
        simulation = new Simulation(seed)
        {
            Faults = counts,
            Apply = (party, step) =>
            {
                var answer =
                    flaw is not null && step.Key.Equals(Key)
                        ? flaw(step, party!.Rows)
                        : simulation!.Execute(step, party!.Rows);
                violation ??= step.Key.Kind is RowKind.Counter or RowKind.Status ? CheckBounds() : null;
                return answer;
            },
        };

    public static void Check(
        int seed,
        Dictionary<string, int> counts,
        Func<WriteStep, Dictionary<RowKey, Row>, object?>? flaw = null,
        bool moves = false
    )
    {
        var run = new RegionRun(seed, counts, flaw);
        if (moves)
        {
            run.movers.AddRange(run.stores.Values.Select(rows => new Movers(run.simulation, rows, GuardFlaw.None)));
        }

        run.Run();
        _ = run.violation is null ? run : throw new ViolationException($"{run.violation}\nSeed {seed}.");
    }

    private void Run()
    {
        var random = simulation.Random;
        simulation.FaultRate = random.GetItems([0.001, 0.004, 0.015], 1)[0];
        silos.AddRange(Regions.Concat(Regions).Select(Start));
        foreach (var silo in silos)
        {
            simulation.Start(
                () => ServeAsync(silo, initial: random.Next(5, 8)),
                TimeSpan.FromMilliseconds(random.Next(10))
            );
        }

        movers.ForEach(ofRegion => ofRegion.Start(time: TimeSpan.FromMilliseconds(300)));
        simulation.Run(TimeSpan.FromSeconds(3));
        simulation.FaultRate = 0;
        simulation.Run(TimeSpan.FromMinutes(1), until: () =>
            silos.TrueForAll(silo => silo.IsDone || silo.Party.IsDead)
        );
        simulation.Run(TimeSpan.FromSeconds(5));

        // New processes, which know only what is stored.
        silos.ForEach(silo => silo.Party.IsDead = true);
        silos.AddRange(Regions.Select(Start));
        var calm = simulation.Start(() => FinishAsync(silos[^3..]), TimeSpan.FromSeconds(4));
        simulation.Run(TimeSpan.FromMinutes(2), until: () => calm.IsCompleted);
        violation ??= calm.IsCompletedSuccessfully
            ? calm.Result
            : $"C2: the calm phase did not finish. {calm.Exception}";
        movers.ForEach(ofRegion => ofRegion.Finish());
    }

    private Silo Start(string region)
    {
        CounterGrain grain = null!;
        var wiring = new CounterWiring(
            new Topology(region, [.. Regions.Except([region])]),
            CounterGrain.RouteThrough(_ => grain),
            PostAsync
        );
        var party = simulation.Join(region, rows: stores[region], wiring: wiring, counterOf: _ => grain);
        grain = new CounterGrain(Name, party.Boundary);
        simulation.After(simulation.Latency() * 100, () =>
            _ = party.Engine.Counters.Exchange.RunAsync((_, _) => { }, CancellationToken.None)
        );
        return new Silo(region, party, new UniqornClient(party.Connection));
    }

    /// <summary>Loses, repeats and delays letters and their answers, so that they also overtake each other.</summary>
    private Task<byte[]> PostAsync(string region, byte[] letter)
    {
        var answer = new TaskCompletionSource<byte[]>();
        simulation.After(TimeSpan.FromSeconds(1), () =>
            _ = answer.Task.IsCompleted || answer.TrySetException(Failure.Unavailable("No answer."))
        );
        for (
            var copies =
                simulation.Strikes("lost letter", 8) ? 0
                : simulation.Strikes("repeated letter", 16) ? 2
                : 1;
            copies > 0;
            copies--
        )
        {
            simulation.Start(DeliverAsync, simulation.Latency() * 30);
        }

        return answer.Task;

        async Task<bool> DeliverAsync()
        {
            var bytes = await silos
                .Where(silo => silo.Region == region)
                .OrderBy(silo => silo.Party.IsDead)
                .ThenBy(_ => simulation.Random.Next())
                .First()
                .Party.Engine.Counters.Mailbox.AnswerAsync(letter);
            await simulation.DelayAsync(simulation.Latency() * 30);
            return !simulation.Strikes("lost letter", 8) && answer.TrySetResult(bytes);
        }
    }

    private async Task<bool> ServeAsync(Silo silo, long initial)
    {
        if (await OutcomeAsync(silo.Db.DefineCounterAsync(Name, 0, Max, initial)) is "ok")
        {
            initials.Add(initial);
        }

        await Task.WhenAll(
            Enumerable
                .Range(0, 2)
                .Select(async _ =>
                {
                    for (var calls = 0; calls < 2; calls++)
                    {
                        await simulation.DelayAsync(TimeSpan.FromMilliseconds(simulation.Random.Next(300)));
                        await ChangeAsync(silo, simulation.Random);
                    }
                })
        );
        return silo.IsDone = true;
    }

    private async Task ChangeAsync(Silo silo, Random random)
    {
        var (amount, isUp, style) = (random.Next(1, 5), random.Next(5) < 2, random.Next(4));
        var change = new CounterChange(
            Name,
            isUp ? CounterChangeKind.Increment : CounterChangeKind.Decrement,
            amount,
            random.Next(4) == 0 ? CounterScope.Local : CounterScope.Global
        );
        var attempted = new Attempted(
            silo.Region,
            isUp ? amount : -amount,
            style == 3 ? $"order{changes.Count}" : null
        );
        changes.Add(attempted);
        attempted.Outcome = await OutcomeAsync(
            attempted.Order is { } order
                ? silo.Party.Connection.ExecuteAsync(
                    [new RecordOperation(RecordOperationKind.Create, "t", order, "{}".Utf8())],
                    [change],
                    order,
                    default
                )
                : silo
                    .Db.Counter(Name, style == 0 ? CounterAccess.Direct : CounterAccess.Batched)
                    .ChangeAsync(change, null, default)
        );

        // Whatever the rows say, no more may be acknowledged than the bounds and all other calls could allow.
        var (least, most) = RangeOf(changes);
        violation ??=
            States().FirstOrDefault()?.Settings.Initial is { } initial && (initial + most < 0 || initial + least > Max)
                ? "C1: more was acknowledged than the bounds allow"
                : null;
    }

    private async Task<string> OutcomeAsync(Task call)
    {
        await call.EndedAsync();
        var outcome = call.Exception is null ? "ok" : (call.Exception.InnerException as UniqornException)?.Code;
        violation ??= outcome is null ? $"A call failed: {call.Exception}" : null;
        simulation.Faults[$"{outcome}"] = simulation.Faults.GetValueOrDefault($"{outcome}") + 1;
        return $"{outcome}";
    }

    private async Task<string?> FinishAsync(List<Silo> fresh)
    {
        if (!States().Any())
        {
            return initials.Count == 0 ? null : "A counter was acknowledged and is not stored";
        }

        foreach (var silo in fresh)
        {
            await Chores.RunAsync(silo.Party.Engine, Chore.Sweep);
        }

        // An order is there exactly if it was charged, so it tells how a transaction without an answer ended.
        foreach (var change in changes.Where(change => change.Order is not null))
        {
            var exists = stores[change.Region].ContainsKey(new RecordAddress("t", change.Order!).ToRowKey());
            violation ??=
                change.Outcome is not (null or "outcome-unknown") && exists != (change.Outcome is "ok")
                    ? $"An order answered {change.Outcome}"
                    : null;
            change.Outcome = exists ? "ok" : "absent";
        }

        await simulation.DelayAsync(TimeSpan.FromSeconds(2));
        var (values, initial, (least, most)) = (
            await Task.WhenAll(fresh.Select(ValueAsync)),
            States().First().Settings.Initial,
            RangeOf(changes)
        );
        if (
            values.Distinct().Count() > 1
            || values[0] < initial + least
            || values[0] > initial + most
            || initials.Except([initial]).Any()
        )
        {
            return $"C2: the regions read {string.Join(", ", values)}, from {string.Join(" or ", initials)} and changes of {least} to {most}";
        }

        // No right is lost: one region can take the value to either bound.
        var buyer = fresh[simulation.Random.Next(3)].Db.Counter(Name);
        await (values[0] > 0 ? buyer.DecrementAsync(values[0]) : Task.CompletedTask);
        return await OutcomeAsync(buyer.DecrementAsync()) is "bound-reached" && await buyer.IncrementAsync(Max) == Max
            ? null
            : "C2: a right was lost";

        static async Task<long> ValueAsync(Silo silo) => (await silo.Db.Counter(Name).GetAsync()).Value;
    }

    private static (long Least, long Most) RangeOf(List<Attempted> changes) =>
        (
            changes
                .Where(change =>
                    change.Outcome is "ok" || (change.Outcome is null or "outcome-unknown" && change.Delta < 0)
                )
                .Sum(change => change.Delta),
            changes
                .Where(change =>
                    change.Outcome is "ok" || (change.Outcome is null or "outcome-unknown" && change.Delta > 0)
                )
                .Sum(change => change.Delta)
        );

    /// <summary>Each region's state, with the reservations that have committed.</summary>
    private IEnumerable<BoundedCounter> States() =>
        stores
            .Where(store => store.Value.ContainsKey(Key))
            .Select(store =>
            {
                var row = CounterRow.Decode(store.Value[Key].Body);
                return row
                    .Reservations.Aggregate(row, (settled, reservation) =>
                        settled.Settle(
                            store.Key,
                            reservation.CommitId,
                            store.Value.GetValueOrDefault(StatusRows.KeyOf(reservation.Attempt.Id)) is { } status
                                && Status.Decode(status.Body).CommitId == reservation.CommitId
                        )
                    )
                    .State;
            });

    private string? CheckBounds()
    {
        var states = States().ToList();
        return states.DistinctBy(state => state.Id).Count() > 1 ? "C1: the counter was created twice"
            : states is [_, ..]
            && states
                .Append(states.Aggregate((all, state) => all.Merge(state)))
                .Any(state => state.Value < 0 || state.Value > Max)
                ? "C1: a bound is crossed"
            : null;
    }

    private sealed record Silo(string Region, Party Party, UniqornClient Db)
    {
        public bool IsDone { get; set; }
    }

    private sealed record Attempted(string Region, long Delta, string? Order)
    {
        public string? Outcome { get; set; }
    }
}
