using Microsoft.Extensions.Logging.Abstractions;
using Uniqorn.Grains.Configuration;
using Uniqorn.Protocol.Resharding;
using Uniqorn.Protocol.Routing;
using Uniqorn.Protocol.Storage;
using Uniqorn.Silo.Hosting;
using Uniqorn.Silo.Shell;
using Uniqorn.Stores;
using static System.FormattableString;

namespace Uniqorn.Silo.Commands;

/// <summary>What the command reshard does on the shards themselves, without a silo.</summary>
internal sealed class DirectReshard(UniqornOptions current, Terminal terminal, ResultPrinter printer)
{
    // By then, any silo of version 0.1 that was left running has seen that its shards are out of use.
    private static readonly TimeSpan QuietTime = TimeSpan.FromSeconds(2);

    private static readonly RandomTagSource Tags = new();

    public async Task RunAsync(string file, bool isDryRun, CancellationToken cancellation)
    {
        await using var sources = await ConnectAsync(current);
        var wanted = new UniqornOptions().Read(Settings.SectionOfFileAlone(file));
        if (wanted.DataShards.Any(shard => shard.Provider is null))
        {
            throw new UsageException(
                $"A shard in '{file}' has no Provider. Names alone are enough only under traffic, with --url."
            );
        }

        await using var targets = await ConnectAsync(wanted);

        var oldShards = await sources.OpenListedAsync();
        var newShards = await targets.OpenListedAsync();
        var passes = new StoppedPasses { Cancellation = cancellation };
        var reshard = new StoppedReshard(oldShards, newShards, wanted.LocalIndex, passes, Tags);
        if (isDryRun)
        {
            var bucketsMoved = await reshard.DryRunAsync();
            printer.Print(new { bucketsMoved }, Invariant($"{bucketsMoved:N0} buckets would move."));
            return;
        }

        var moving = reshard.RunAsync(() => Task.Delay(QuietTime, cancellation));
        await ProgressBar.ShowAsync(terminal, moving, () => ProgressOf(passes));
        var summary = await moving;
        printer.Print(summary, $"{summary.Words} Start the silos with the new configuration.");
    }

    public async Task UndoAsync(CancellationToken cancellation)
    {
        await using var sources = await ConnectAsync(current);
        var oldShards = await sources.OpenListedAsync();
        var passes = new StoppedPasses { Cancellation = cancellation };
        await new StoppedReshard(oldShards, [], current.LocalIndex, passes, Tags).UndoAsync();
        terminal.Tell("The old shards are in use again. Empty the new ones before another reshard.");
    }

    public async Task AcceptAsync(string name, CancellationToken cancellation)
    {
        await using var shards = await ConnectAsync(current);
        var listed = await shards.OpenListedAsync();
        var spares = await shards.OpenSparesAsync();
        var layout = await new Deployment(listed, current.LocalIndex, Tags) { Spares = spares }.FindMovedAsync();
        if (layout is null)
        {
            throw new DeploymentException("No shard that answers has been in a move, so there is nothing to accept.");
        }

        var mayLackOldRows = await new Acceptance([.. listed, .. spares], layout, Tags).RunAsync(name, cancellation);
        terminal.Tell($"The data shard '{name}' is in use as it is, like one that was restored from a backup.");
        if (mayLackOldRows)
        {
            terminal.Tell(
                "Warning: rows that were moved to it are gone, unless this database had them or their source still did. "
                    + "Only the backups from before the move have them all."
            );
        }

        if (layout.MembersOf(ShardRole.Index).Contains(name))
        {
            terminal.Tell(
                $"If the index shard '{name}' was lost with it, first run 'uniqorn repair --rebuild-index {name}'."
            );
        }

        terminal.Tell("Restart the silos, and run 'uniqorn repair'.");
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

    private static JobProgress ProgressOf(StoppedPasses passes) =>
        new($"{passes.Copied:N0} rows copied, {passes.Verified:N0} verified, {passes.Pruned:N0} pruned");
}
