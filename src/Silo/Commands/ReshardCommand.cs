using System.CommandLine;
using Uniqorn.Silo.Hosting;
using Uniqorn.Silo.Shell;
using Uniqorn.Silo.Targets;

namespace Uniqorn.Silo.Commands;

internal sealed class ReshardCommand(Terminal terminal)
{
    private const string Description =
        "Move to a new list of shards: under traffic with --url, or else with the silos stopped. "
        + "If it is interrupted, run it again.";

    private readonly StoreFlags store = new();

    private readonly Option<string> to = new("--to")
    {
        Description = "The configuration file with the new list of shards",
        HelpName = "file",
    };

    private readonly Option<bool> dryRun = new("--dry-run") { Description = "Check, and say what would move" };

    private readonly Option<int?> rate = new("--rows-per-second")
    {
        Description = "With --url, the throttle. Default: the setting MaintenanceRowsPerSecond",
        HelpName = "n",
    };

    private readonly Option<bool> undo = new("--undo")
    {
        Description = "With the silos stopped: give up a reshard that is still copying, and go back to the old shards",
    };

    private readonly Option<string> accept = new("--accept")
    {
        Description = "Use a data shard that was lost around a move as it is now: empty, or from too old a backup",
        HelpName = "shard",
    };

    public Command Build()
    {
        var command = new Command("reshard", Description) { to, dryRun, rate, undo, accept };
        Option[] common = [store.Json, store.Url, store.Data, store.Config];
        Array.ForEach(common, command.Add);
        command.SetAction(RunAsync);
        return command;
    }

    private async Task<int> RunAsync(ParseResult parsed, CancellationToken cancellation)
    {
        var printer = new ResultPrinter(terminal, parsed.GetValue(store.Json));
        if (store.UrlOf(parsed) is { } url)
        {
            await RunUnderTrafficAsync(parsed, url, printer, cancellation);
        }
        else
        {
            await RunOnShardsAsync(parsed, printer, cancellation);
        }

        return ExitCode.Done;
    }

    private async Task RunUnderTrafficAsync(
        ParseResult parsed,
        string url,
        ResultPrinter printer,
        CancellationToken cancellation
    )
    {
        if (parsed.GetValue(undo))
        {
            throw new UsageException("A move under traffic cannot be undone. Finish it, and reverse it with another.");
        }

        if (parsed.GetValue(accept) is not null)
        {
            throw new UsageException("--accept works on the shards themselves. Give --config, and no --url.");
        }

        using var silo = SiloApi.At(url);
        var reshard = new LiveReshard(silo, FileOf(parsed), terminal, printer);
        if (parsed.GetValue(dryRun))
        {
            await reshard.DryRunAsync(parsed.GetValue(rate), cancellation);
        }
        else
        {
            await reshard.RunAsync(parsed.GetValue(rate), cancellation);
        }
    }

    private async Task RunOnShardsAsync(ParseResult parsed, ResultPrinter printer, CancellationToken cancellation)
    {
        var lost = parsed.GetValue(accept);
        if (parsed.GetValue(rate) is not null)
        {
            throw new UsageException(
                "--rows-per-second goes with --url. With the silos stopped, there is no throttle."
            );
        }

        bool[] modes = [parsed.GetValue(undo), parsed.GetValue(dryRun), lost is not null];
        if (modes.Count(isGiven => isGiven) > 1)
        {
            throw new UsageException("Give only one of --undo, --dry-run and --accept.");
        }

        var reshard = new DirectReshard(store.Read(parsed).Options(WhenNew.Refuse), terminal, printer);
        if (lost is not null)
        {
            await reshard.AcceptAsync(lost, cancellation);
        }
        else if (parsed.GetValue(undo))
        {
            await reshard.UndoAsync(cancellation);
        }
        else
        {
            await reshard.RunAsync(FileOf(parsed), parsed.GetValue(dryRun), cancellation);
        }
    }

    private string FileOf(ParseResult parsed) =>
        parsed.GetValue(to) ?? throw new UsageException("Give the new configuration with --to FILE.");
}
