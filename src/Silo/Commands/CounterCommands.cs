using System.CommandLine;
using Uniqorn.Protocol.Calls;
using Uniqorn.Silo.Hosting;
using Uniqorn.Silo.Http;
using Uniqorn.Silo.Targets;
using static System.FormattableString;

namespace Uniqorn.Silo.Commands;

internal static class CounterCommands
{
    public static Command Build(Terminal terminal)
    {
        var name = new Argument<string>("name") { Description = "The counter" };
        var regions = new Argument<string[]>("region") { Description = "The regions that are lost", Arity = ArgumentArity.OneOrMore };
        var yes = new Option<bool>("--yes") { Description = "Confirm that they are stopped, and will never be used again" };
        var takeOver = Sub("take-over", "Give this region the rights of lost regions, and shut those out for good.", async (parsed, target, asJson, cancellation) =>
        {
            var taken = await target.TakeOverAsync(
                parsed.GetValue(yes) ? parsed.GetRequiredValue(regions) : throw new UsageException("A takeover cannot be undone, and what a lost region sold unseen is sold again. To go on, add --yes."), cancellation);
            Print(terminal, asJson, new { counters = taken }, taken
                .Select(counter => $"{counter.Counter}: took {Rights(counter.Decrement, counter.Increment)}. Up to that much may have been spent unseen.")
                .DefaultIfEmpty("The lost regions had no rights left."));
        });
        var show = Sub("show", "Show a counter's rights by region, as this region knows them.", async (parsed, target, asJson, cancellation) =>
        {
            var counter = await target.GetCounterAsync(parsed.GetRequiredValue(name), cancellation);
            Print(terminal, asJson, CounterRoutes.JsonOf(counter), counter.Rights.Select(rights => $"  {rights.Region}: {Rights(rights.Decrement, rights.Increment)}").Prepend(LineOf(counter)));
        });
        var list = Sub("list", "List the counters.", async (_, target, asJson, cancellation) =>
        {
            List<CounterState> all = [];
            while (await target.ListCountersAsync(Limits.PageRecords, all.LastOrDefault()?.Name, cancellation) is [_, ..] page)
            {
                all.AddRange(page);
            }

            Print(terminal, asJson, new { items = all.Select(CounterRoutes.JsonOf) }, all.Select(LineOf));
        });

        show.Add(name);
        takeOver.Add(regions);
        takeOver.Add(yes);
        return new Command("counter", "Look at counters, or take over a lost region's rights.") { list, show, takeOver };
    }

    private static Command Sub(string name, string description, Func<ParseResult, ITarget, bool, CancellationToken, Task> runAsync)
    {
        var store = new StoreFlags();
        var command = new Command(name, description) { store.Json, store.Url, store.Data, store.Config };
        command.SetAction(async (parsed, cancellation) =>
        {
            await using var target = await store.OpenAsync(parsed, WhenNew.Refuse);
            await runAsync(parsed, target, parsed.GetValue(store.Json), cancellation);
            return ExitCode.Done;
        });
        return command;
    }

    private static void Print(Terminal terminal, bool asJson, object json, IEnumerable<string> lines)
    {
        if (asJson)
        {
            terminal.PrintJson(json);
            return;
        }

        lines.ToList().ForEach(terminal.Print);
    }

    private static string LineOf(CounterState counter) => Invariant($"{counter.Name}: {counter.Value}{Part(", at least ", counter.Min)}{Part(", at most ", counter.Max)}");

    private static string Rights(Int128? decrement, Int128? increment) => (Part(", rights to decrement by ", decrement) + Part(", rights to increment by ", increment))[2..];

    private static string Part(string words, Int128? number) => number is null ? "" : Invariant($"{words}{number}");
}
