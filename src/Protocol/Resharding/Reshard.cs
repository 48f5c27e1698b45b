using Uniqorn.Protocol.Routing;
using Uniqorn.Protocol.Storage;

namespace Uniqorn.Protocol.Resharding;

/// <summary>What a reshard did. A run that resumes counts only its own rows.</summary>
internal sealed record ReshardSummary(int BucketsMoved, long RowsCopied, long RowsVerified);

/// <summary>
/// Moves a deployment to another list of shards. Every shard's identity carries the plan, so silos refuse a
/// half-moved layout and a second run finishes the first. No original is removed before every copy is verified.
/// </summary>
/// <param name="from">The shards as they are.</param>
/// <param name="to">The shards as they will be. Those that stay appear in both lists.</param>
/// <param name="localIndex">Whether the new layout has local indexes.</param>
/// <param name="mover">Moves the rows.</param>
/// <param name="tags">The source of tags.</param>
internal sealed class Reshard(IReadOnlyList<Shard> from, IReadOnlyList<Shard> to, bool localIndex, RowMover mover, ITagSource tags)
{
    private readonly Dictionary<Shard, ShardIdentity?> found = new(ReferenceEqualityComparer.Instance);

    private IEnumerable<ShardIdentity> Moving => found.Values.OfType<ShardIdentity>().Where(identity => identity.State is ShardState.Copying or ShardState.Filling or ShardState.Pruning);

    /// <param name="quiesceAsync">Waits until any silo that was left running has seen that the shards are out of use.</param>
    public async Task<ReshardSummary> RunAsync(Func<Task> quiesceAsync)
    {
        await ReadAllAsync();
        if (!Moving.Any() && await IsDoneAsync())
        {
            return new ReshardSummary(0, 0, 0);
        }

        var (old, next) = Moving.FirstOrDefault() is { } begun ? (begun.Layout, begun.Next!) : await PlanAsync();
        Check(old, next);
        var (sources, targets) = (new ShardRouter(from).Open(old), new ShardRouter(to).Open(next));
        if (!found.Values.Any(identity => identity?.State is ShardState.Pruning))
        {
            await SetAsync(from, ShardState.Copying, old, next);
            await SetAsync([.. to.Where(target => !from.Any(source => IsSame(source, target)))], ShardState.Filling, old, next);
            await quiesceAsync();
            await mover.CopyAsync(sources, targets, IsSame);
            await mover.VerifyAsync(sources, targets, IsSame);
        }

        // The old shards learn first that the copy is done, because an undo asks only them. Those that leave are retired
        // before any target serves, so that some target still says "pruning" for as long as work is left.
        await SetAsync([.. from.Concat(to).Where(shard => found[shard]!.State is ShardState.Copying or ShardState.Filling)], ShardState.Pruning, old, next);
        await SetAsync([.. from.Where(source => !to.Any(target => IsSame(source, target)))], ShardState.Retired, old, next);
        await mover.PruneAsync(targets, [.. to.Where(target => found[target]!.State is ShardState.Pruning && from.Any(source => IsSame(source, target)))], old.LocalIndex);
        await SetAsync(to, ShardState.Serving, next, null);

        var moved = Enum.GetValues<ShardRole>().Sum(role => old[role].Buckets.Zip(next[role].Buckets).Count(pair => !IsSame(sources[role][pair.First], targets[role][pair.Second])));
        return new ReshardSummary(moved, mover.Copied, mover.Verified);
    }

    /// <summary>Gives up a reshard that is still copying. It needs only the old shards.</summary>
    public async Task UndoAsync()
    {
        await ReadAllAsync();
        if (found.Values.Any(identity => identity?.State is not (ShardState.Copying or ShardState.Serving)) || Moving.FirstOrDefault() is not { Layout: var old })
        {
            throw new DeploymentException("Only a reshard that is still copying can be undone. If one is under way, run it again to finish it.");
        }

        CheckSources(old, null);
        await mover.PruneAsync(new ShardRouter(from).Open(old), from, old.LocalIndex);
        await SetAsync(from, ShardState.Serving, old, null);
    }

    private bool IsSame(Shard source, Shard target) => found[source] is { } identity && identity.Instance == found[target]?.Instance;

    private async Task<bool> IsDoneAsync()
    {
        if (found[to[0]]?.Layout is not { } layout || layout.LocalIndex != localIndex || to.Any(shard => found[shard]?.Layout.Id != layout.Id)
            || Enum.GetValues<ShardRole>().Any(role => !layout[role].Shards.SequenceEqual(NamesOf(to, role)))
            || from.Any(source => found[source]?.Next?.Id != layout.Id && !to.Any(target => IsSame(source, target))))
        {
            return false;
        }

        await new Deployment(to, localIndex, tags).OpenAsync();
        return true;
    }

    private async Task<(Layout Old, Layout Next)> PlanAsync()
    {
        var known = from.Select(shard => found[shard]).FirstOrDefault(identity => identity is not null)
            ?? throw new DeploymentException("The shards to move from are all empty. Check --config or --data.");
        var old = await new Deployment(from, known.Layout.LocalIndex, tags).OpenAsync();
        return (old, new Layout(tags.Next(), Move(ShardRole.Data), Move(ShardRole.Index), localIndex));

        BucketMap Move(ShardRole role) => old[role].MoveTo(
            NamesOf(to, role),
            to.Where(target => target.Role == role && from.Any(source => IsSame(source, target))).Select(shard => shard.Name).ToHashSet());
    }

    private void Check(Layout old, Layout next)
    {
        CheckSources(old, next);
        if (next.LocalIndex != localIndex || Enum.GetValues<ShardRole>().Any(role => !next[role].Shards.SequenceEqual(NamesOf(to, role))))
        {
            throw new DeploymentException($"A reshard to the data shards {string.Join(", ", next.Data.Shards)} is under way. Run it again as it was, or with --undo.");
        }

        var copied = found.Values.Any(identity => identity?.State is ShardState.Pruning);
        foreach (var shard in to)
        {
            Require(shard, found[shard] is not { } identity ? !copied : identity.Name == shard.Name && (BelongsTo(identity, next) || from.Any(source => IsSame(source, shard))));
        }
    }

    private void CheckSources(Layout old, Layout? next)
    {
        foreach (var shard in from)
        {
            Require(shard, found[shard] is { State: not (ShardState.Rebuilding or ShardState.Filling) } identity && identity.Name == shard.Name && (identity.Layout.Id == old.Id || BelongsTo(identity, next)));
        }

        if (Enum.GetValues<ShardRole>().Any(role => !old[role].Shards.SequenceEqual(NamesOf(from, role))))
        {
            throw new DeploymentException($"The reshard that is under way started from the data shards {string.Join(", ", old.Data.Shards)}. Give the configuration that it had.");
        }
    }

    private static bool BelongsTo(ShardIdentity identity, Layout? next) => identity.State is not ShardState.Retired && (identity.Next ?? identity.Layout).Id == next?.Id;

    private static IEnumerable<string> NamesOf(IEnumerable<Shard> shards, ShardRole role) => shards.Where(shard => shard.Role == role).Select(shard => shard.Name).Order(StringComparer.Ordinal);

    private static void Require(Shard shard, bool fits)
    {
        if (!fits)
        {
            throw new DeploymentException($"The {shard} does not fit this reshard. A shard that stays keeps its name and its database, and a new one needs an empty database of its own.");
        }
    }

    private async Task ReadAllAsync()
    {
        foreach (var shard in from.Concat(to))
        {
            found[shard] = (await ShardIdentity.ReadAsync(shard))?.Body;
        }
    }

    private async Task SetAsync(IReadOnlyList<Shard> shards, ShardState state, Layout layout, Layout? next)
    {
        foreach (var shard in shards)
        {
            var old = await ShardIdentity.ReadAsync(shard);
            Require(shard, old is null || (old.Body.Name == shard.Name && (old.Body.Next is null || next is null || old.Body.Next.Id == next.Id)));
            if (!await new ShardIdentity(shard.Name, old?.Body.Instance ?? tags.Next(), state, layout, next) { Rebuilds = old?.Body.Layout.Id == layout.Id ? old.Body.Rebuilds : [] }.WriteAsync(shard, old?.Tag, tags))
            {
                throw new DeploymentException("Another reshard is running. Let it finish.");
            }
        }

        await ReadAllAsync();
    }
}
