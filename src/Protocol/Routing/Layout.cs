using Uniqorn.Protocol.Storage;

namespace Uniqorn.Protocol.Routing;

/// <summary>
/// Where a deployment's rows live. Index rows go to the index shards, and all others to the data shards.
/// </summary>
/// <param name="Id">Drawn at the first start, and anew by each reshard with the silos stopped.</param>
/// <param name="Data">The data shards.</param>
/// <param name="Index">The index shards.</param>
/// <param name="LocalIndex">
/// Whether the data shards index their records by key, for lookups while an index shard is down.
/// </param>
internal sealed record Layout(Tag Id, BucketMap Data, BucketMap Index, bool LocalIndex)
{
    /// <summary>
    /// Counts the changes that were made under traffic. A shard serves a call only if it was routed by the same epoch.
    /// </summary>
    public int Epoch { get; init; }

    /// <summary>While there is one, <see cref="Data"/> and <see cref="Index"/> are where it leads.</summary>
    public Move? Move { get; init; }

    /// <summary>Its shards, for messages.</summary>
    public string Words =>
        $"the data shards {string.Join(", ", Data.Shards)} and the index shards {string.Join(", ", Index.Shards)}";

    public BucketMap this[ShardRole role] => role is ShardRole.Data ? Data : Index;

    public static ShardRole RoleOf(RowKey key) => key.Kind is RowKind.Index ? ShardRole.Index : ShardRole.Data;

    /// <summary>Whether the layout names exactly these shards, each in its role.</summary>
    public bool Names(IReadOnlyList<Shard> shards)
    {
        var sameData = Data.Shards.SequenceEqual(Shard.NamesOf(shards, ShardRole.Data));
        var sameIndex = Index.Shards.SequenceEqual(Shard.NamesOf(shards, ShardRole.Index));
        return sameData && sameIndex;
    }

    /// <summary>The names of the shards of one role, in ordinal order, with those that a move is leaving.</summary>
    public string[] MembersOf(ShardRole role)
    {
        if (Move is null)
        {
            return this[role].Shards;
        }

        return [.. this[role].Shards.Union(Move[role].Shards).Order(StringComparer.Ordinal)];
    }

    /// <summary>The names of those among them that calls need.</summary>
    public string[] InUse(ShardRole role) => Move is { UsesSources: true } ? MembersOf(role) : this[role].Shards;

    /// <summary>The first epoch of a move.</summary>
    public Layout MovingTo(BucketMap data, BucketMap index) =>
        this with
        {
            Data = data,
            Index = index,
            Epoch = Epoch + 1,
            Move = new Move(MovePhase.Copying, Data, Index),
        };

    /// <summary>The epoch that follows this one of a move.</summary>
    public Layout NextEpoch()
    {
        if (Move is null || Move.Phase is MovePhase.Finishing)
        {
            return this with { Epoch = Epoch + 1, Move = null };
        }

        return this with
        {
            Epoch = Epoch + 1,
            Move = Move with { Phase = Move.Phase + 1 },
        };
    }

    /// <summary>Without the epoch and the move, which version 0.1 did not have.</summary>
    public static Layout Read(RowReader reader)
    {
        var id = reader.Tag();
        var data = BucketMap.Read(reader);
        var index = BucketMap.Read(reader);
        var localIndex = reader.Flag();
        return new Layout(id, data, index, localIndex);
    }

    public static void Write(Layout layout, RowWriter writer)
    {
        writer.Tag(layout.Id);
        layout.Data.Write(writer);
        layout.Index.Write(writer);
        writer.Flag(layout.LocalIndex);
    }
}
