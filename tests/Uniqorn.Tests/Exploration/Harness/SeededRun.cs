using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Keys;
using Uniqorn.Protocol.Locking;
using Uniqorn.Protocol.Maintenance;
using Uniqorn.Protocol.Records;
using Uniqorn.Protocol.Storage;

namespace Uniqorn.Tests.Exploration.Harness;

/// <summary>
/// One seeded schedule: six to nine calls from near and far among faults, then a calm phase in which every living
/// caller must finish and cleanup must leave no garbage.
/// </summary>
internal sealed class SeededRun
{
    private static readonly double[] Distances = [1, 1, 1, 1, 1, 3, 10, 100];

    private readonly Simulation simulation;
    private readonly Flaw? flaw;
    private readonly Dictionary<Party, Entry> entries = [];
    private readonly Movers? movers;
    private World world;
    private bool hasAccepted;
    private ViolationException? violation;

    private SeededRun(
        int seed,
        Dictionary<RowKey, Row> start,
        Dictionary<string, int> counts,
        Flaw? flaw,
        GuardFlaw? moves
    )
    {
        this.flaw = flaw;
        simulation = new Simulation(seed)
        {
            Rows = new(start),
            Faults = counts,
            Apply = Apply,
        };
        world = World.Of(start);
        hasAccepted = world.AcceptsOutage;
        movers = moves is null ? null : new Movers(simulation, simulation.Rows, moves.Value);
    }

    /// <param name="seed">Decides everything.</param>
    /// <param name="starts">The start states to choose from.</param>
    /// <param name="menu">The calls to choose from.</param>
    /// <param name="counts">Counts the faults and the answers.</param>
    /// <param name="flaw">A rule to break.</param>
    /// <param name="moves">
    /// If given, the rows move to other shards and back meanwhile, on stores with this flaw.
    /// </param>
    public static void Check(
        int seed,
        Dictionary<RowKey, Row>[] starts,
        Call[] menu,
        Dictionary<string, int> counts,
        Flaw? flaw = null,
        GuardFlaw? moves = null
    )
    {
        try
        {
            new SeededRun(seed, starts[seed % starts.Length], counts, flaw, moves).Run(menu);
        }
        catch (ViolationException violation)
        {
            throw new ViolationException($"{violation.Message}\nSeed {seed}.");
        }
    }

    private void Run(Call[] menu)
    {
        var random = simulation.Random;
        simulation.FaultRate = random.GetItems([0.002, 0.01, 0.03], 1)[0];
        var spread = TimeSpan.FromMilliseconds(random.GetItems([5, 30, 200], 1)[0]);
        foreach (var call in random.GetItems(menu, random.Next(6, 10)))
        {
            Enter(call, delay: spread * random.NextDouble());
        }

        movers?.Start(time: spread);
        simulation.Run(TimeSpan.FromSeconds(20), Watch);
        simulation.FaultRate = 0;
        simulation.Run(TimeSpan.FromMinutes(10), Watch);
        foreach (var (party, entry) in entries)
        {
            Require(
                party.IsDead || entry.Run.IsCompletedSuccessfully,
                $"T3: {entry.Caller.Call} did not finish in the calm phase. {entry.Run.Exception}"
            );
        }

        Sweep();
        movers?.Finish();
    }

    private void Enter(Call call, TimeSpan delay)
    {
        // An idempotent caller repeats until it has an answer, which one whose outage never ends may not get.
        var random = simulation.Random;
        var mayBeIdempotent = call.Style is not Style.Cleanup && !call.Asks.All(ask => ask.Reads) && !call.IndexDown;
        var isIdempotent = mayBeIdempotent && random.Next(8) == 0;

        var party = simulation.Join($"c{entries.Count}", call.IndexDown, locksAtOnce: call.LocksAtOnce);
        party.Distance = random.GetItems(Distances, 1)[0];
        var entry = new Entry(new Caller(party.Name, call with { Idempotent = isIdempotent }, world));
        entries[party] = entry;
        entry.Run = simulation.Start(() => CallAsync(party, entry), delay);

        // Other calls on its silo have cached the first definition, and may bring a newer one while the call runs.
        if (world.Definition is not null && random.Next(2) == 0)
        {
            RefreshDefinition(party, TimeSpan.Zero);
            RefreshDefinition(party, delay + TimeSpan.FromMilliseconds(party.Distance * random.Next(-1, 3)));
        }
    }

    private void RefreshDefinition(Party party, TimeSpan delay) =>
        simulation.After(delay > TimeSpan.Zero ? delay : TimeSpan.Zero, () =>
            _ = Branches.TryAsync(party.Engine.Tables.ReadAsync("t"))
        );

    private async Task<bool> CallAsync(Party party, Entry entry)
    {
        entry.History = entry.History.Saw(world);
        if (entry.Caller.Call.LosesIndex && simulation.Rebuilder is null && !party.IsDead)
        {
            await LoseAndRebuildIndexAsync(party, entry);
        }
        else
        {
            await entry.Caller.RunAsync(party, entry.Progress);
        }

        Guard(() => entry.History.CheckAnswer(entry.Caller, entry.Progress, storesFail: true));
        simulation.Count(entry.Progress.Answer!.Error ?? "ok");
        return true;
    }

    /// <summary>The index shard is out of use until a rebuild has run to its end.</summary>
    private async Task LoseAndRebuildIndexAsync(Party party, Entry entry)
    {
        simulation.Count("index lost");
        simulation.Rebuilder = party;
        foreach (var key in simulation.Rows.Keys.Where(key => key.Kind is RowKind.Index).ToList())
        {
            simulation.Rows.Remove(key);
        }

        await entry.Caller.RunAsync(party, entry.Progress);
        while (entry.Progress.Answer!.Error is not null)
        {
            await simulation.DelayAsync(TimeSpan.FromMilliseconds(100));
            entry.Progress.Answer = null;
            await entry.Caller.RunAsync(party, entry.Progress);
        }

        simulation.Rebuilder = null;
        Guard(() => World.Of(simulation.Rows));
    }

    private object? Apply(Party? party, WriteStep step)
    {
        var writer = party is null ? null : entries.GetValueOrDefault(party);
        var answer =
            flaw is null || writer is null
                ? simulation.Execute(step, simulation.Rows)
                : flaw(writer.Caller, step, simulation.Rows);
        if (answer is not WriteOutcome.Applied)
        {
            return answer;
        }

        if (step.Write.IsAppend && Block.ReadAppended(new RowReader(step.Write.Next!.Body)) is [var block])
        {
            simulation.Count(block.Mode is LockMode.Shared ? "shared block" : "block");
        }

        var before = world;
        world = World.Of(simulation.Rows, indexIsLost: simulation.Rebuilder is not null);
        hasAccepted |= world.AcceptsOutage;
        if (!world.Equals(before))
        {
            NoteChange(writer, before);
        }

        return answer;
    }

    private void NoteChange(Entry? writer, World before)
    {
        if (writer is null)
        {
            Require(world.HasSameRecordsAs(before), $"Cleanup or a lost write changed {before} to {world}");
        }
        else
        {
            writer.History = writer.History.Stepped(writer.Caller, writer.Progress, before, world);
        }

        foreach (var entry in entries.Values)
        {
            var isUnderWay = !entry.History.Worlds.IsEmpty && entry.Progress.Answer is null;
            if (isUnderWay)
            {
                entry.History = entry.History.Saw(world);
            }
        }
    }

    /// <summary>Runs between any two events.</summary>
    private bool Watch()
    {
        foreach (var entry in entries.Values)
        {
            if (entry.CheckedReads != entry.Progress.Reads)
            {
                entry.CheckedReads = entry.Progress.Reads;
                entry.History.CheckReads(entry.Caller, entry.Progress);
            }
        }

        return violation is null ? false : throw violation;
    }

    private void Sweep()
    {
        var sweeper = simulation.Join("sweeper");
        var engine = sweeper.Engine;
        entries[sweeper] = new Entry(new Caller(sweeper.Name, Call.Do(Chore.Sweep), world));
        var toReadyKey = ChoresToReadyKey();
        var audit = simulation.Start(
            () => Chores.RunAsync(engine, [.. toReadyKey, Chore.Sweep, Chore.Audit]),
            TimeSpan.FromMinutes(1)
        );
        simulation.Run(TimeSpan.FromMinutes(10), Watch);
        Require(audit.IsCompletedSuccessfully, $"The sweep failed. {audit.Exception}");

        var letters = world.Records.Values.SelectMany(record => record.Keys).ToArray();
        var clashes = letters.Length - letters.Distinct().Count();
        CheckAudit(audit.Result, clashes);

        // A clash that was accepted in an outage does not make its key violated.
        var fittingState = clashes == 0 ? RuleState.Ready : RuleState.Violated;
        var isAcceptedClash = hasAccepted && world.KeyIsReady;
        Require(world.Rule!.State == fittingState || isAcceptedClash, $"The key's state does not fit {world}");
        Require(world.Index is null or { State: RuleState.Ready }, $"The index of {world} is not ready");
        Require(world.WithMarkedEntries.Count == 0, $"Entries of {world} are still marked");
        CheckNoGarbage();
    }

    private Chore[] ChoresToReadyKey()
    {
        if (world.Definition is null)
        {
            return [];
        }

        if (world.IsDropped)
        {
            return [Chore.Free, Chore.DefineAgain];
        }

        return world.Rule is null ? [Chore.AddPartialKey, Chore.Build, Chore.Mend] : [Chore.Build, Chore.Mend];
    }

    private void CheckAudit(Dictionary<string, long> counts, int clashes)
    {
        var hasViolation = clashes > 0 || world.Definition is { HasViolatedKey: true };
        foreach (var (name, count) in counts)
        {
            var fits = name switch
            {
                JobCounts.Records => count == world.Records.Count,
                JobCounts.DuplicateKeys => count == clashes,
                JobCounts.AwaitingRepair => count == 0 || hasViolation,
                _ => count == 0,
            };
            Require(fits, $"The audit of {world} found {string.Join(", ", counts)}");
        }
    }

    private void CheckNoGarbage()
    {
        HashSet<RowKey> needed = [.. simulation.Rows.Keys.Where(key => key.Kind is RowKind.Table or RowKind.TableCopy)];
        foreach (var (key, row) in simulation.Rows.Where(row => row.Key.Kind is RowKind.Record))
        {
            if (RecordRow.Decode(row.Body) is { Content: { } content, Intent: null, Locks.IsEmpty: true })
            {
                needed.Add(key);
                needed.UnionWith(content.Keys.Select(held => new KeyAddress(RecordAddress.Of(key), held).ToRowKey()));
            }
        }

        foreach (var key in simulation.Rows.Keys)
        {
            Require(needed.Contains(key), $"The sweep left garbage in a row of kind {key.Kind}");
        }
    }

    private static void Require(bool holds, string complaint)
    {
        if (!holds)
        {
            throw new ViolationException(complaint);
        }
    }

    private void Guard(Action check)
    {
        try
        {
            check();
        }
        catch (ViolationException found)
        {
            violation ??= found;
        }
    }

    private sealed class Entry(Caller caller)
    {
        public Caller Caller => caller;

        public Progress Progress { get; } = new();

        public History History { get; set; } = History.Empty;

        public object? CheckedReads { get; set; }

        public Task Run { get; set; } = Task.CompletedTask;
    }
}
