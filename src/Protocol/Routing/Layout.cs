using Uniqorn.Protocol.Storage;

namespace Uniqorn.Protocol.Routing;

/// <summary>
/// Where a deployment's rows live. Index rows go to the index shards, and all others to the data shards.
/// </summary>
/// <param name="Id">Drawn at the first start, and anew by each reshard.</param>
/// <param name="Data">The data shards.</param>
/// <param name="Index">The index shards.</param>
/// <param name="LocalIndex">
/// Whether the data shards index their records by key, for lookups while an index shard is down.
/// </param>
internal sealed record Layout(Tag Id, BucketMap Data, BucketMap Index, bool LocalIndex)
{
    public BucketMap this[ShardRole role] => role is ShardRole.Data ? Data : Index;

    public static ShardRole RoleOf(RowKey key) => key.Kind is RowKind.Index ? ShardRole.Index : ShardRole.Data;

    /// <summary>Whether the layout names exactly these shards, each in its role.</summary>
    public bool Names(IReadOnlyList<Shard> shards)
    {
        var sameData = Data.Shards.SequenceEqual(Shard.NamesOf(shards, ShardRole.Data));
        var sameIndex = Index.Shards.SequenceEqual(Shard.NamesOf(shards, ShardRole.Index));
        return sameData && sameIndex;
    }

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
