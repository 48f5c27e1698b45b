using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Storage;

namespace Uniqorn.Tests.Exploration.Harness;

/// <summary>
/// One seeded schedule of the moving layer alone. Callers hammer a few rows while those move and come back, and each
/// row must stay what the protocols take it for: a linearizable register with conditional writes.
/// </summary>
internal sealed class RowRun
{
    private const int Callers = 5;
    private const int CallsEach = 30;

    private static readonly RowKey[] Keys = [.. "abc".Select(name => RowKey.Of(RowKind.Counter, $"{name}"))];

    private readonly Simulation simulation;
    private readonly Movers movers;
    private readonly List<Watcher> underWay = [];

    // The writes that may yet take effect, by who made them.
    private readonly Dictionary<Party, List<Write>> open = [];

    private RowRun(int seed, Dictionary<string, int> counts, GuardFlaw flaw)
    {
        simulation = new Simulation(seed)
        {
            Faults = counts,
            Apply = Apply,
            DoubtWeight = 12,
        };
        foreach (var key in Keys[1..])
        {
            simulation.Rows[key] = new Row(simulation.Next(), [0]);
        }

        movers = new Movers(simulation, simulation.Rows, flaw);
    }

    public static void Check(int seed, Dictionary<string, int> counts, GuardFlaw flaw = GuardFlaw.None)
    {
        try
        {
            new RowRun(seed, counts, flaw).Run();
        }
        catch (ViolationException violation)
        {
            throw new ViolationException($"{violation.Message}\nSeed {seed}.");
        }
    }

    private static void Require(bool holds, string complaint)
    {
        if (!holds)
        {
            throw new ViolationException($"Row: {complaint}");
        }
    }

    private void Run()
    {
        var random = simulation.Random;
        simulation.FaultRate = random.GetItems([0.001, 0.004, 0.015], 1)[0];
        List<Task> calls = [];
        for (var number = 0; number < Callers; number++)
        {
            var party = simulation.Join($"c{number}");
            party.Distance = random.GetItems([0.3, 1, 1, 3, 10], 1)[0];
            open[party] = [];
            calls.Add(simulation.Start(() => CallManyAsync(party)));
        }

        movers.Start(time: TimeSpan.FromMilliseconds(random.GetItems([5, 20, 60], 1)[0]));
        simulation.Run(TimeSpan.FromSeconds(30), until: () => calls.Exists(call => call.IsFaulted));
        calls.Find(call => call.IsFaulted)?.GetAwaiter().GetResult();
        simulation.FaultRate = 0;
        simulation.Run(TimeSpan.FromMinutes(10));
        calls.Find(call => call.IsFaulted)?.GetAwaiter().GetResult();
        movers.Finish();
    }

    private async Task<bool> CallManyAsync(Party party)
    {
        // The tags that it writes on may be as stale as it likes.
        Dictionary<RowKey, Tag?> known = [];
        for (var call = 0; call < CallsEach; call++)
        {
            var key = simulation.Random.GetItems(Keys, 1)[0];
            var watcher = new Watcher(simulation.Rows);
            underWay.Add(watcher);
            await Branches.TryAsync(CallAsync(party, key, known, watcher));
            underWay.Remove(watcher);
        }

        return true;
    }

    private async Task CallAsync(Party party, RowKey key, Dictionary<RowKey, Tag?> known, Watcher watcher)
    {
        var expected = known.GetValueOrDefault(key);
        var choice = simulation.Random.Next(10);
        if (choice < 4)
        {
            var row = await party.Engine.Router.RunAsync(routes => routes.GetAsync(key));
            Require(watcher.TagsOf(key).Contains(row?.Tag), "a read gave what the row never was during the call");
            known[key] = row?.Tag;
        }
        else if (choice < 5)
        {
            var found = await party.Engine.Rows.ScanAsync(RowRange.Of(RowKind.Counter), limit: 9, isBackwards: false);
            var missed = Keys.Where(one => !watcher.TagsOf(one).Contains(null)).Except(found);
            Require(!missed.Any() && found.Distinct().Count() == found.Count, "a scan missed a row, or gave it twice");
        }
        else if (choice < 6)
        {
            await WriteAsync(party, Write.Append(key, simulation.Next(), [1]), watcher);
        }
        else
        {
            var next = choice < 8 && expected is not null ? null : new Row(simulation.Next(), [0]);
            var isApplied = await WriteAsync(party, new Write(key, expected, next), watcher);
            known[key] = isApplied ? next?.Tag : expected;
        }
    }

    private async Task<bool> WriteAsync(Party party, Write write, Watcher watcher)
    {
        // Of two equal deletes, nobody could say which has landed.
        if (open[party].Contains(write))
        {
            return false;
        }

        open[party].Add(write);
        var outcome = WriteOutcome.Refused;
        try
        {
            outcome = await party.Engine.Router.RunAsync(routes => routes.WriteAsync(write, simulation));
            CheckOutcome(write, outcome, hasTakenEffect: !open[party].Contains(write), watcher.TagsOf(write.Key));
            simulation.Count($"{outcome}");
            return outcome is WriteOutcome.Applied;
        }
        catch (FailureException)
        {
            Require(open[party].Contains(write), "a write failed and took effect");
            throw;
        }
        finally
        {
            if (outcome is not WriteOutcome.Unknown)
            {
                open[party].Remove(write);
            }
        }
    }

    private static void CheckOutcome(Write write, WriteOutcome outcome, bool hasTakenEffect, HashSet<Tag?> tags)
    {
        if (outcome is WriteOutcome.Refused)
        {
            var mayRefuse = write.IsAppend ? tags.Contains(null) : tags.Any(tag => tag != write.Expected);
            Require(!hasTakenEffect && mayRefuse, "a write was refused although its condition held");
        }
        else if (outcome is WriteOutcome.Applied)
        {
            var metDelete = write.IsAppend && tags.Contains(null) && tags.Count > 1;
            Require(hasTakenEffect || metDelete, "a write was acknowledged and lost");
        }
    }

    /// <summary>
    /// A row changes only by a write of its writer's whose condition holds at that instant, and only once.
    /// </summary>
    private object? Apply(Party? party, WriteStep step)
    {
        var before = simulation.Rows.GetValueOrDefault(step.Key);
        var answer = simulation.Execute(step, simulation.Rows);
        var after = simulation.Rows.GetValueOrDefault(step.Key);
        if (before?.Tag == after?.Tag)
        {
            return answer;
        }

        var own = open.GetValueOrDefault(party!) ?? [];
        var cause = own.Find(write => write.Key.Equals(step.Key) && write.Next?.Tag == after?.Tag && Fits(write));
        Require(cause is not null, "it changed, and not by a write whose condition held");
        own.Remove(cause!);
        underWay.ForEach(watcher => watcher.TagsOf(step.Key).Add(after?.Tag));
        return answer;

        bool Fits(Write write) =>
            write.IsAppend ? after!.Body.Length == before?.Body.Length + 1 : write.Expected == before?.Tag;
    }

    /// <summary>The tags that each row has had since a call began.</summary>
    private sealed class Watcher(Dictionary<RowKey, Row> rows)
    {
        private readonly Dictionary<RowKey, HashSet<Tag?>> tags = Keys.ToDictionary(
            key => key,
            key => new HashSet<Tag?> { rows.GetValueOrDefault(key)?.Tag }
        );

        public HashSet<Tag?> TagsOf(RowKey key) => tags[key];
    }
}
