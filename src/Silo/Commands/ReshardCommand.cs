using System.CommandLine;
using Microsoft.Extensions.Logging.Abstractions;
using Uniqorn.Grains.Configuration;
using Uniqorn.Protocol.Resharding;
using Uniqorn.Protocol.Storage;
using Uniqorn.Silo.Hosting;
using Uniqorn.Silo.Shell;
using Uniqorn.Stores;
using static System.FormattableString;

namespace Uniqorn.Silo.Commands;

internal sealed class ReshardCommand(Terminal terminal)
{
    private const string Description =
        "Move to a new list of shards. Stop the silos first. If it is interrupted, run it again.";

    // By then, any silo that was left running has seen that its shards are out of use.
    private static readonly TimeSpan QuietTime = ShardWatch.Interval * 2;

    private readonly StoreFlags store = new();

    private readonly Option<string> to = new("--to")
    {
        Description = "The configuration file with the new list of shards",
        HelpName = "file",
    };

    private readonly Option<bool> undo = new("--undo")
    {
        Description = "Give up a reshard that is still copying, and go back to the old shards",
    };

    public Command Build()
    {
        var command = new Command("reshard", Description) { to, undo, store.Json, store.Data, store.Config };
        command.SetAction(RunAsync);
        return command;
    }

    private async Task<int> RunAsync(ParseResult parsed, CancellationToken cancellation)
    {
        var current = store.Read(parsed).Options(WhenNew.Refuse);
        await using var sources = await ConnectAsync(current);
        if (parsed.GetValue(undo))
        {
            await UndoAsync(sources, current.LocalIndex, cancellation);
            terminal.Tell("The old shards are in use again. Empty the new ones before another reshard.");
            return ExitCode.Done;
        }

        var file = parsed.GetValue(to) ?? throw new UsageException("Give the new configuration with --to FILE.");
        var wanted = Settings.OfFileAlone(file);
        await using var targets = await ConnectAsync(wanted);
        var summary = await MoveAsync(sources, targets, wanted.LocalIndex, cancellation);
        if (parsed.GetValue(store.Json))
        {
            terminal.PrintJson(summary);
        }
        else
        {
            terminal.Print(Describe(summary));
        }

        return ExitCode.Done;
    }

    private async Task<ReshardSummary> MoveAsync(
        ShardSet sources,
        ShardSet targets,
        bool localIndex,
        CancellationToken cancellation
    )
    {
        var oldShards = await sources.OpenAsync();
        var newShards = await targets.OpenAsync();
        var mover = new RowMover { Cancellation = cancellation };
        var reshard = new Reshard(oldShards, newShards, localIndex, mover, new RandomTagSource());

        var moving = reshard.RunAsync(() => Task.Delay(QuietTime, cancellation));
        await ProgressBar.ShowAsync(terminal, moving, () => ProgressOf(mover));
        return await moving;
    }

    private static async Task UndoAsync(ShardSet sources, bool localIndex, CancellationToken cancellation)
    {
        var oldShards = await sources.OpenAsync();
        var mover = new RowMover { Cancellation = cancellation };
        var reshard = new Reshard(oldShards, [], localIndex, mover, new RandomTagSource());
        await reshard.UndoAsync();
    }

    private static Task<ShardSet> ConnectAsync(UniqornOptions options)
    {
        var shards = options.DataShards.Concat(options.IndexShards);
        if (shards.Any(shard => shard.Provider is ShardProvider.InMemory))
        {
            throw new UsageException("A shard in memory ends with this command, so it cannot take part in a reshard.");
        }

        return ShardSet.ConnectAsync(options.Addresses(""), options.ShardTimeout, NullLogger.Instance);
    }

    private static JobProgress ProgressOf(RowMover mover) =>
        new($"{mover.Copied:N0} rows copied, {mover.Verified:N0} verified, {mover.Pruned:N0} pruned");

    private static string Describe(ReshardSummary summary) =>
        Invariant($"Moved {summary.BucketsMoved:N0} buckets, and verified {summary.RowsVerified:N0} copied rows.")
        + " Start the silos with the new configuration.";
}
