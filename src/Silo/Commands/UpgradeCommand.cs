using System.CommandLine;
using Uniqorn.Protocol.Maintenance;
using Uniqorn.Silo.Hosting;
using Uniqorn.Silo.Shell;

namespace Uniqorn.Silo.Commands;

internal sealed class UpgradeCommand(Terminal terminal)
{
    private const string Description =
        "Raise the stored format to the latest. Earlier releases then refuse the shards, so replace their silos first.";

    private readonly StoreFlags store = new();

    public Command Build()
    {
        var command = new Command("upgrade", Description) { store.Json, store.Url, store.Data, store.Config };
        command.SetAction(RunAsync);
        return command;
    }

    private static string Describe(UpgradeSummary summary)
    {
        if (summary.From == summary.Format)
        {
            return $"The stored format is {summary.Format} already.";
        }

        return $"Raised the stored format from {summary.From} to {summary.Format}.";
    }

    private async Task<int> RunAsync(ParseResult parsed, CancellationToken cancellation)
    {
        await using var target = await store.OpenAsync(parsed, WhenNew.Refuse);
        var summary = await target.UpgradeAsync(cancellation);
        new ResultPrinter(terminal, parsed.GetValue(store.Json)).Print(summary, Describe(summary));
        return ExitCode.Done;
    }
}
