using Uniqorn.Protocol.Keys;
using Uniqorn.Protocol.Records;
using Uniqorn.Protocol.Storage;

namespace Uniqorn.Tests.Exploration.Harness;

/// <summary>
/// One seeded schedule: six to nine calls among faults, then a calm phase in which every living caller must finish
/// and cleanup must leave no garbage.
/// </summary>
internal sealed class SeededRun
{
    private readonly Simulation simulation;
    private readonly Flaw? flaw;
    private readonly Dictionary<Party, Entry> entries = [];
    private World world;
    private ViolationException? violation;

    private SeededRun(int seed, Dictionary<RowKey, Row> start, Dictionary<string, int> counts, Flaw? flaw)
    {
        this.flaw = flaw;
        simulation = new Simulation(seed)
        {
            Rows = new(start),
            Faults = counts,
            Apply = Apply,
        };
        world = World.Of(start);
    }

    /// <param name="seed">Decides everything.</param>
    /// <param name="starts">The start states to choose from.</param>
    /// <param name="menu">The calls to choose from.</param>
    /// <param name="counts">Counts the faults and the answers.</param>
    /// <param name="flaw">A rule to break.</param>
    public static void Check(
        int seed,
        Dictionary<RowKey, Row>[] starts,
        Call[] menu,
        Dictionary<string, int> counts,
        Flaw? flaw = null
    )
    {
        try
        {
            new SeededRun(seed, starts[seed % starts.Length], counts, flaw).Run(menu);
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
        foreach (var (number, call) in random.GetItems(menu, random.Next(6, 10)).Index())
        {
            // An idempotent caller repeats until it has an answer, which one whose outage never ends may not get.
            var idempotent =
                call.Style is not Style.Cleanup
                && !call.Asks.All(ask => ask.Reads)
                && random.Next(8) == 0
                && !call.IndexDown;
            var party = simulation.Join($"c{number}", call.IndexDown);
            var entry = entries[party] = new Entry(
                new Caller(party.Name, call with { Idempotent = idempotent }, world)
            );
            entry.Run = simulation.Start(() => CallAsync(party, entry), spread * random.NextDouble());
        }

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
    }

    private async Task<bool> CallAsync(Party party, Entry entry)
    {
        entry.History = entry.History.Saw(world);
        await entry.Caller.RunAsync(party.Engine, party.Connection, entry.Progress);
        Guard(() => entry.History.CheckAnswer(entry.Caller, entry.Progress, storesFail: true));
        var answer = entry.Progress.Answer!.Error ?? "ok";
        simulation.Faults[answer] = simulation.Faults.GetValueOrDefault(answer) + 1;
        return true;
    }

    private object? Apply(Party? party, WriteStep step)
    {
        var writer = party is null ? null : entries.GetValueOrDefault(party);
        var answer =
            flaw is null || writer is null ? step.Execute(simulation.Rows) : flaw(writer.Caller, step, simulation.Rows);
        var before = world;
        if (answer is WriteOutcome.Applied && !(world = World.Of(simulation.Rows)).Equals(before))
        {
            Require(writer is not null, $"Cleanup or a lost write changed {before} to {world}");
            writer!.History = writer.History.Changed(writer.Caller, writer.Progress, before, world);
            foreach (
                var entry in entries.Values.Where(entry =>
                    !entry.History.Worlds.IsEmpty && entry.Progress.Answer is null
                )
            )
            {
                entry.History = entry.History.Saw(world);
            }
        }

        return answer;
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
        var engine = simulation.Join("sweeper").Engine;
        Chore[] chores = world.Definition is null
            ? [Chore.Sweep, Chore.Audit]
            :
            [
                world.Definition.AcceptsOutage ? Chore.Build : Chore.AddKeyAndBuild,
                Chore.Mend,
                Chore.Sweep,
                Chore.Audit,
            ];
        var audit = simulation.Start(
            async () =>
            {
                Dictionary<string, long> counts = [];
                foreach (var chore in chores)
                {
                    counts = await Chores.RunAsync(engine, chore);
                }

                return counts;
            },
            TimeSpan.FromMinutes(1)
        );
        simulation.Run(TimeSpan.FromMinutes(10), Watch);
        Require(audit.IsCompletedSuccessfully, $"The sweep failed. {audit.Exception}");

        var letters = world.Records.Values.SelectMany(record => record.Keys).ToArray();
        var clashes = letters.Length - letters.Distinct().Count();
        Require(
            audit.Result.All(count =>
                count.Key switch
                {
                    "records" => count.Value == world.Records.Count,
                    "duplicateKeys" => count.Value == clashes,
                    _ => count.Value == 0 || (count.Key is "awaitingRepair" && clashes > 0),
                }
            ),
            $"The audit of {world} found {string.Join(", ", audit.Result)}"
        );
        Require(
            world.Definition is null or { AcceptsOutage: true }
                || world.Definition.Rules[0].State == (clashes == 0 ? RuleState.Ready : RuleState.Violated),
            $"The key's state does not fit {world}"
        );

        HashSet<RowKey> needed =
        [
            .. letters.Select(World.IndexRowOf),
            .. simulation.Rows.Keys.Where(key => key.Kind is RowKind.Table or RowKind.TableCopy),
        ];
        foreach (var (key, row) in simulation.Rows)
        {
            var clean =
                key.Kind is RowKind.Record
                    ? RecordRow.Decode(row.Body) is { Content: not null, Intent: null, Locks.IsEmpty: true }
                    : needed.Contains(key);
            Require(clean, $"The sweep left garbage in a row of kind {key.Kind}");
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
