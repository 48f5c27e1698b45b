using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Storage;

namespace Uniqorn.Protocol.Routing;

/// <summary>Stored by number. The last four are those of a reshard with the silos stopped.</summary>
internal enum ShardState
{
    /// <summary>
    /// Not every shard has its identity yet. Once one is past this state, a shard without an identity has lost its
    /// rows.
    /// </summary>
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
/// <param name="Next">The layout that a reshard with the silos stopped leads to.</param>
internal sealed record ShardIdentity(string Name, Tag Instance, ShardState State, Layout Layout, Layout? Next = null)
{
    public const int FirstFormat = 1;

    /// <summary>The format of a new deployment. It holds all rows of the earlier ones as they are.</summary>
    public const int LatestFormat = 2;

    /// <summary>
    /// The version of the stored format: row keys, row bodies, the hash and key folding. It is the first field of this
    /// row in every version, and a release refuses a shard that has a later one than it knows.
    /// </summary>
    public required int Format { get; init; }

    /// <summary>
    /// How often index shards have been rebuilt: an index shard's own count, and on a data shard all of them. A
    /// database with a lower count than the data shards know has been replaced, or restored from before its rebuild.
    /// </summary>
    public Dictionary<string, int> Rebuilds { get; init; } = [];

    /// <summary>Whether a move's job has checked its work on this shard, in this epoch.</summary>
    public bool IsChecked { get; init; }

    /// <summary>Whether a reshard with the silos stopped has begun here and not ended.</summary>
    public bool IsInStoppedReshard => State is ShardState.Copying or ShardState.Filling or ShardState.Pruning;

    public static RowKey KeyOf(ShardRole role) => RowKey.Of(RowKind.Identity, Shard.WordFor(role));

    /// <summary>
    /// For an empty database that joins a deployment of format 2, whose shards have the known identities.
    /// </summary>
    public static ShardIdentity OfNewcomer(
        Shard shard,
        Layout layout,
        IEnumerable<ShardIdentity> known,
        ITagSource tags
    )
    {
        // An index shard of the same name may have been rebuilt, and this one must not seem older than that.
        var counts = known.SelectMany(identity => identity.Rebuilds);
        var relevant = counts.Where(count => shard.Role is ShardRole.Data || count.Key == shard.Name);
        var highest = relevant.AggregateBy(count => count.Key, seed: 0, (most, count) => Math.Max(most, count.Value));
        return new ShardIdentity(shard.Name, tags.Next(), ShardState.Serving, layout)
        {
            Format = LatestFormat,
            Rebuilds = highest.ToDictionary(),
        };
    }

    public ShardIdentity AdvancedTo(Layout next) => this with { Layout = next, IsChecked = false };

    public static async Task<Stored<ShardIdentity>?> ReadAsync(Shard shard)
    {
        try
        {
            var row = await shard.Store.GetAsync(KeyOf(shard.Role));
            return row is null ? null : new Stored<ShardIdentity>(row.Tag, Decode(row.Body));
        }
        catch (InvalidDataException error)
        {
            throw new DeploymentException($"The {shard} cannot be opened. {error.Message}");
        }
    }

    /// <returns>False if the row had changed.</returns>
    public async Task<bool> WriteAsync(Shard shard, Tag? expected, ITagSource tags) =>
        await PutAsync(shard, expected, tags) is not null;

    /// <returns>The new row, or null if the row had changed.</returns>
    public async Task<Stored<ShardIdentity>?> PutAsync(Shard shard, Tag? expected, ITagSource tags)
    {
        var row = new Row(tags.Next(), Encode());
        var outcome = await shard.Store.WriteAsync(new Write(KeyOf(shard.Role), expected, row));
        if (outcome is WriteOutcome.Unknown)
        {
            throw Failure.Unavailable($"The {shard} did not confirm a write.");
        }

        return outcome is WriteOutcome.Applied ? new Stored<ShardIdentity>(row.Tag, this) : null;
    }

    public static ShardIdentity Decode(byte[] bytes)
    {
        var reader = new RowReader(bytes);
        var version = reader.Int32();
        if (version is < FirstFormat or > LatestFormat)
        {
            throw new InvalidDataException(
                $"It has format version {version}, and this release reads up to version {LatestFormat}. "
                    + "Run the release that wrote it, or a later one."
            );
        }

        var name = reader.Text();
        var instance = reader.Tag();
        var state = (ShardState)reader.Int32();
        var layout = Layout.Read(reader);
        var next = reader.Optional(Layout.Read);
        var rebuilds = reader.List(ReadRebuildCount);
        var isChecked = false;
        if (reader.Has(Trailer.Epoch))
        {
            var epoch = reader.Int32();
            var move = reader.Optional(Move.Read);
            layout = layout with { Epoch = epoch, Move = move };
            isChecked = reader.Flag();
        }

        return new ShardIdentity(name, instance, state, layout, next)
        {
            Format = version,
            Rebuilds = rebuilds.ToDictionary(),
            IsChecked = isChecked,
        };
    }

    private static KeyValuePair<string, int> ReadRebuildCount(RowReader reader)
    {
        var shard = reader.Text();
        var count = reader.Int32();
        return KeyValuePair.Create(shard, count);
    }

    private static void WriteRebuildCount(KeyValuePair<string, int> count, RowWriter writer)
    {
        writer.Text(count.Key);
        writer.Int32(count.Value);
    }

    private byte[] Encode()
    {
        var writer = new RowWriter();
        writer.Int32(Format);
        writer.Text(Name);
        writer.Tag(Instance);
        writer.Int32((int)State);
        Layout.Write(Layout, writer);
        writer.Optional(Next, Layout.Write);
        writer.List([.. Rebuilds], WriteRebuildCount);
        if (Layout.Epoch > 0)
        {
            writer.Trailer(Trailer.Epoch);
            writer.Int32(Layout.Epoch);
            writer.Optional(Layout.Move, Move.Write);
            writer.Flag(IsChecked);
        }

        return writer.Finish();
    }
}
