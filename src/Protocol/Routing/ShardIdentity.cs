using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Storage;

namespace Uniqorn.Protocol.Routing;

/// <summary>The shards, or their configuration, are not fit to serve from. The message says what to do.</summary>
internal sealed class DeploymentException(string message) : Exception(message);

/// <summary>Stored by number.</summary>
internal enum ShardState
{
    /// <summary>Not every shard has its identity yet. Once one is past this state, a shard without an identity has lost its rows.</summary>
    Joining = 0,

    Serving = 1,

    /// <summary>An index shard that lacks rows until a repair ends. Calls treat it as down.</summary>
    Rebuilding = 2,

    /// <summary>A reshard is copying rows. The old layout is still whole.</summary>
    Copying = 3,

    /// <summary>A reshard has verified its copies, and is removing the originals.</summary>
    Pruning = 4,

    /// <summary>A reshard has moved all its rows away.</summary>
    Retired = 5,

    /// <summary>A new shard that a reshard is copying rows to.</summary>
    Filling = 6,
}

/// <summary>The row in which a shard says what it is.</summary>
/// <param name="Name">The shard's name.</param>
/// <param name="Instance">Tells this database from one that has the same name in another layout.</param>
/// <param name="State">What it may be used for.</param>
/// <param name="Layout">The layout that it belongs to, or that a reshard started from.</param>
/// <param name="Next">The layout that a reshard leads to.</param>
internal sealed record ShardIdentity(string Name, Tag Instance, ShardState State, Layout Layout, Layout? Next = null)
{
    /// <summary>Covers row keys, row bodies, the hash and key folding. It is the first field of this row in every version.</summary>
    public const int FormatVersion = 1;

    /// <summary>
    /// How often index shards have been rebuilt: an index shard's own count, and on a data shard all of them. A database
    /// with a lower count than the data shards know has been replaced, or restored from before its rebuild.
    /// </summary>
    public Dictionary<string, int> Rebuilds { get; init; } = [];

    public static RowKey KeyOf(ShardRole role) => RowKey.Of(RowKind.Identity, role is ShardRole.Data ? "data" : "index");

    public static async Task<Stored<ShardIdentity>?> ReadAsync(Shard shard)
    {
        try
        {
            return await shard.Store.GetAsync(KeyOf(shard.Role)) is { } row ? new(row.Tag, Decode(row.Body)) : null;
        }
        catch (InvalidDataException error)
        {
            throw new DeploymentException($"The {shard} cannot be opened. {error.Message}");
        }
    }

    /// <returns>False if the row had changed.</returns>
    public async Task<bool> WriteAsync(Shard shard, Tag? expected, ITagSource tags) =>
        await shard.Store.WriteAsync(new Write(KeyOf(shard.Role), expected, new Row(tags.Next(), Encode()))) switch
        {
            WriteOutcome.Unknown => throw Failure.Unavailable($"The {shard} did not confirm a write."),
            var outcome => outcome is WriteOutcome.Applied,
        };

    private static ShardIdentity Decode(byte[] bytes)
    {
        var reader = new RowReader(bytes);
        return reader.Int32() is var version && version == FormatVersion
            ? new ShardIdentity(reader.Text(), reader.Tag(), (ShardState)reader.Int32(), Layout.Read(reader), reader.Optional(Layout.Read))
            {
                Rebuilds = reader.List(r => (r.Text(), r.Int32())).ToDictionary(),
            }
            : throw new InvalidDataException($"It has format version {version}, and this release reads version {FormatVersion}. Run the release that wrote it, or a later one.");
    }

    private byte[] Encode()
    {
        var writer = new RowWriter();
        writer.Int32(FormatVersion);
        writer.Text(Name);
        writer.Tag(Instance);
        writer.Int32((int)State);
        Layout.Write(Layout, writer);
        writer.Optional(Next, Layout.Write);
        writer.List([.. Rebuilds], static (count, w) =>
        {
            w.Text(count.Key);
            w.Int32(count.Value);
        });
        return writer.Finish();
    }
}
