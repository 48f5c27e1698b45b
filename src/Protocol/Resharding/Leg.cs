using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Routing;
using Uniqorn.Protocol.Storage;

namespace Uniqorn.Protocol.Resharding;

internal enum LegWork
{
    Count,
    Copy,

    /// <summary>Copies a row only if its target lacks it, which means that the target has been restored.</summary>
    Check,

    /// <summary>Removes a source's row, and the tombstone that the target may have for it.</summary>
    RemoveOriginal,

    /// <summary>
    /// Finds tombstones by their term. Only a source that has lost rows leaves any for it, which is as well: on
    /// PostgreSQL each page of a find goes over all rows that have the term.
    /// </summary>
    RemoveTombstone,
}

/// <summary>One kind of work of a move under traffic, on one stretch of rows.</summary>
internal sealed record Leg(LegWork Work, Stretch Stretch, Routes Routes)
{
    public static Leg[] OfCount(Routes routes) => [.. OnSources(LegWork.Count, routes)];

    /// <summary>All that must be done before the next epoch may begin.</summary>
    public static Leg[] OfEpoch(Routes routes, MovePhase phase) =>
        phase switch
        {
            MovePhase.Copying => [.. OnSources(LegWork.Copy, routes)],
            MovePhase.Checking => [.. OnSources(LegWork.Check, routes)],
            _ => [.. OnSources(LegWork.RemoveOriginal, routes), .. ForTombstones(routes)],
        };

    /// <summary>Does the work on those rows of a page that it is meant for.</summary>
    /// <returns>How many they are.</returns>
    public async Task<int> DoAsync(IReadOnlyList<RowKey> page)
    {
        RowKey[] meant = [.. page.Where(IsMeantFor)];
        await Chunks.JoinAsync(meant, DoAsync);
        return meant.Length;
    }

    private static IEnumerable<Leg> OnSources(LegWork work, Routes routes)
    {
        var sources = Transfer.SourcesAmong(routes.Members, routes.Layout);
        return sources.SelectMany(StretchesOf).Select(stretch => new Leg(work, stretch, routes));

        // A shard that leaves ends up empty, so that it can join again.
        IEnumerable<Stretch> StretchesOf(Shard source)
        {
            var isEmptied = work is LegWork.RemoveOriginal && !routes.HomesOf(source.Role).Contains(source);
            return isEmptied ? Stretch.AllWithCopiesOf(source) : Stretch.AllOf(source);
        }
    }

    private static IEnumerable<Leg> ForTombstones(Routes routes)
    {
        var targets = Transfer.TargetsAmong(routes.Members, routes.Layout);
        var stretches = targets.SelectMany(Stretch.AllOf).Select(stretch => stretch with { Term = Term.Tombstone });
        return stretches.Select(stretch => new Leg(LegWork.RemoveTombstone, stretch, routes));
    }

    private bool IsMeantFor(RowKey key)
    {
        if (Work is LegWork.RemoveTombstone || Stretch.Kind is RowKind.TableCopy)
        {
            return true;
        }

        return ReferenceEquals(Routes.SourceOf(key), Stretch.Shard);
    }

    private Task DoAsync(RowKey key) =>
        Work switch
        {
            LegWork.Copy => CopyAsync(key),
            LegWork.Check => CopyIfMissingAsync(key),
            LegWork.RemoveTombstone => RowMover.RemoveTombstoneAsync(key, Stretch.Shard),
            LegWork.RemoveOriginal => RemoveOriginalAsync(key),
            _ => Task.CompletedTask,
        };

    private Task<bool> CopyAsync(RowKey key) =>
        RowMover.CopyAsync(key, Stretch.Shard, Routes.ShardOf(key), Routes.Layout);

    /// <summary>The target comes first, so that no original goes while its target is out of use.</summary>
    private async Task RemoveOriginalAsync(RowKey key)
    {
        await RowMover.RemoveTombstoneAsync(key, Routes.ShardOf(key));
        await RowMover.RemoveAsync(key, Stretch.Shard);
    }

    private async Task CopyIfMissingAsync(RowKey key)
    {
        var copy = await Routes.ShardOf(key).Store.GetAsync(key);
        if (copy is null)
        {
            await CopyAsync(key);
        }
    }
}
