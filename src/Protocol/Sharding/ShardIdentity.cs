using Uniqorn.Protocol.Storage;

namespace Uniqorn.Protocol.Sharding;

/// <summary>The shards, or their configuration, are not fit to serve from. The message says what to do.</summary>
internal sealed class DeploymentException(string message) : Exception(message);

/// <summary>The row in which a shard says what it is.</summary>
/// <param name="Name">The shard's name.</param>
/// <param name="Layout">The layout of the deployment that it belongs to.</param>
/// <param name="Sealed">Set once every shard has its identity. From then on, one without it has lost its rows.</param>
internal sealed record ShardIdentity(string Name, Layout Layout, bool Sealed) : IRowBody<ShardIdentity>
{
    /// <summary>Covers row keys, row bodies, the hash and key folding. It is the first field of this row in every version.</summary>
    public const int FormatVersion = 1;

    public static RowKey KeyOf(ShardRole role) => RowKey.Of(RowKind.Identity, role is ShardRole.Data ? "data" : "index");

    public static ShardIdentity Decode(byte[] bytes)
    {
        var reader = new RowReader(bytes);
        return reader.Int32() is var version && version == FormatVersion
            ? new ShardIdentity(reader.Text(), new Layout(reader.Tag(), BucketMap.Read(reader), BucketMap.Read(reader)), reader.Flag())
            : throw new InvalidDataException($"It has format version {version}, and this release reads version {FormatVersion}. Run the release that wrote it, or a later one.");
    }

    public byte[] Encode()
    {
        var writer = new RowWriter();
        writer.Int32(FormatVersion);
        writer.Text(Name);
        writer.Tag(Layout.Deployment);
        Layout.Data.Write(writer);
        Layout.Index.Write(writer);
        writer.Flag(Sealed);
        return writer.Finish();
    }
}
