using System.CommandLine;
using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Counters.Regions;
using Uniqorn.Silo.Hosting;
using Uniqorn.Silo.Json;
using Uniqorn.Silo.Shell;
using Uniqorn.Silo.Targets;
using static System.FormattableString;

namespace Uniqorn.Silo.Commands;

/// <summary>The commands counter list, counter show and counter take-over.</summary>
internal sealed class CounterCommands(Terminal terminal)
{
    private readonly StoreFlags store = new();

    private readonly Argument<string> name = new("name") { Description = "The counter" };

    private readonly Argument<string[]> regions = new("region")
    {
        Description = "The regions that are lost",
        Arity = ArgumentArity.OneOrMore,
    };

    private readonly Option<bool> yes = new("--yes")
    {
        Description = "Confirm that they are stopped, and will never be used again",
    };

    public Command Build()
    {
        var list = NewCommand("list", "List the counters.");
        list.SetAction(ListAsync);

        var show = NewCommand("show", "Show a counter's rights by region, as this region knows them.");
        show.Add(name);
        show.SetAction(ShowAsync);

        var takeOver = NewCommand(
            "take-over",
            "Give this region the rights of lost regions, and shut those out for good."
        );
        takeOver.Add(regions);
        takeOver.Add(yes);
        takeOver.SetAction(TakeOverAsync);

        return new Command("counter", "Look at counters, or take over a lost region's rights.")
        {
            list,
            show,
            takeOver,
        };
    }

    private Command NewCommand(string word, string description) =>
        new(word, description) { store.Json, store.Url, store.Data, store.Config };

    private async Task<int> ListAsync(ParseResult parsed, CancellationToken cancellation)
    {
        await using var target = await store.OpenAsync(parsed, WhenNew.Refuse);
        var counters = await ReadAllAsync(target, cancellation);
        if (parsed.GetValue(store.Json))
        {
            terminal.PrintJson(new { items = counters.Select(CounterJson.Of) });
        }
        else
        {
            terminal.PrintLines(counters.ConvertAll(DescribeCounter));
        }

        return ExitCode.Done;
    }

    private async Task<int> ShowAsync(ParseResult parsed, CancellationToken cancellation)
    {
        await using var target = await store.OpenAsync(parsed, WhenNew.Refuse);
        var counter = await target.GetCounterAsync(parsed.GetRequiredValue(name), cancellation);
        if (parsed.GetValue(store.Json))
        {
            terminal.PrintJson(CounterJson.Of(counter));
        }
        else
        {
            terminal.PrintLines([DescribeCounter(counter), .. counter.Rights.Select(DescribeRegion)]);
        }

        return ExitCode.Done;
    }

    private async Task<int> TakeOverAsync(ParseResult parsed, CancellationToken cancellation)
    {
        await using var target = await store.OpenAsync(parsed, WhenNew.Refuse);
        if (!parsed.GetValue(yes))
        {
            throw new UsageException(
                "A takeover cannot be undone, and what a lost region sold unseen is sold again. To go on, add --yes."
            );
        }

        var taken = await target.TakeOverAsync(parsed.GetRequiredValue(regions), cancellation);
        if (parsed.GetValue(store.Json))
        {
            terminal.PrintJson(new { counters = taken });
        }
        else if (taken.Count == 0)
        {
            terminal.Print("The lost regions had no rights left.");
        }
        else
        {
            terminal.PrintLines(taken.ConvertAll(DescribeInheritance));
        }

        return ExitCode.Done;
    }

    private static async Task<List<CounterState>> ReadAllAsync(ITarget target, CancellationToken cancellation)
    {
        List<CounterState> counters = [];
        string? after = null;
        while (true)
        {
            var page = await target.ListCountersAsync(Limits.PageRecords, after, cancellation);
            if (page.Length == 0)
            {
                return counters;
            }

            counters.AddRange(page);
            after = page[^1].Name;
        }
    }

    private static string DescribeCounter(CounterState counter)
    {
        var min = counter.Min is null ? "" : Invariant($", at least {counter.Min}");
        var max = counter.Max is null ? "" : Invariant($", at most {counter.Max}");
        return Invariant($"{counter.Name}: {counter.Value}{min}{max}");
    }

    private static string DescribeRegion(RegionRights rights) =>
        $"  {rights.Region}: {DescribeRights(rights.Decrement, rights.Increment)}";

    private static string DescribeInheritance(Inheritance taken)
    {
        var rights = DescribeRights(taken.Decrement, taken.Increment);
        return $"{taken.Counter}: took {rights}. Up to that much may have been spent unseen.";
    }

    /// <summary>A counter has a bound on one side at least, and rights for each side that has one.</summary>
    private static string DescribeRights(Int128? decrement, Int128? increment)
    {
        List<string> parts = [];
        if (decrement is not null)
        {
            parts.Add(Invariant($"rights to decrement by {decrement}"));
        }

        if (increment is not null)
        {
            parts.Add(Invariant($"rights to increment by {increment}"));
        }

        return string.Join(", ", parts);
    }
}
