using System.CommandLine;
using Microsoft.Extensions.Logging.Abstractions;
using Uniqorn.Grains.Configuration;
using Uniqorn.Protocol.Resharding;
using Uniqorn.Protocol.Storage;
using Uniqorn.Silo.Hosting;
using Uniqorn.Stores;

namespace Uniqorn.Silo.Commands;

internal static class ReshardCommand
{
    public static Command Build(Terminal terminal)
    {
        var store = new StoreFlags();
        var to = new Option<string>("--to") { Description = "The configuration file with the new list of shards", HelpName = "file" };
        var undo = new Option<bool>("--undo") { Description = "Give up a reshard that is still copying, and go back to the old shards" };
        var command = new Command("reshard", "Move to a new list of shards. Stop the silos first. If it is interrupted, run it again.") { to, undo, store.Json, store.Data, store.Config };
        command.SetAction(async (parsed, cancellation) =>
        {
            var from = store.Read(parsed).Options(WhenNew.Refuse);
            var mover = new RowMover { Cancellation = cancellation };
            await using var sources = await ConnectAsync(from);
            if (parsed.GetValue(undo))
            {
                await new Reshard(await sources.OpenAsync(), [], from.LocalIndex, mover, new RandomTagSource()).UndoAsync();
                terminal.Tell("The old shards are in use again. Empty the new ones before another reshard.");
                return ExitCode.Done;
            }

            var wanted = Settings.OfFileAlone(parsed.GetValue(to) ?? throw new UsageException("Give the new configuration with --to FILE."));
            await using var targets = await ConnectAsync(wanted);
            var reshard = new Reshard(await sources.OpenAsync(), await targets.OpenAsync(), wanted.LocalIndex, mover, new RandomTagSource())
                .RunAsync(() => Task.Delay(ShardWatch.Interval * 2, cancellation));
            await ProgressBar.ShowAsync(terminal, reshard, () => ($"{mover.Copied:N0} rows copied, {mover.Verified:N0} verified, {mover.Pruned:N0} pruned", null));

            var summary = reshard.Result;
            if (parsed.GetValue(store.Json))
            {
                terminal.PrintJson(summary);
            }
            else
            {
                terminal.Print(FormattableString.Invariant($"Moved {summary.BucketsMoved:N0} buckets, and verified {summary.RowsVerified:N0} copied rows. Start the silos with the new configuration."));
            }

            return ExitCode.Done;
        });
        return command;
    }

    private static Task<ShardSet> ConnectAsync(UniqornOptions options) => options.DataShards.Concat(options.IndexShards).Any(shard => shard.Provider is ShardProvider.InMemory)
        ? throw new UsageException("A shard in memory ends with this command, so it cannot take part in a reshard.")
        : ShardSet.ConnectAsync(options.Addresses(""), options.ShardTimeout, NullLogger.Instance);
}
