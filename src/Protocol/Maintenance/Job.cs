using System.Text.Json.Serialization;
using Uniqorn.Protocol.Resharding;
using Uniqorn.Protocol.Storage;

namespace Uniqorn.Protocol.Maintenance;

internal enum JobKind
{
    Audit,
    Repair,
    Sweep,

    /// <summary>Brings one table's records to its keys, or frees a dropped table's rows. It starts by itself.</summary>
    Build,

    /// <summary>Repairs the marked records. It starts by itself.</summary>
    Mend,

    /// <summary>Finishes the move to other shards that the layout has. It starts by itself.</summary>
    Reshard,
}

/// <summary>
/// A job and how far it has got. It is stored as JSON between steps, and any process can take the next.
/// </summary>
/// <param name="Kind">What it does.</param>
/// <param name="RowsPerSecond">Its throttle.</param>
internal sealed record Job(JobKind Kind, int RowsPerSecond)
{
    /// <summary>For a repair, the index shard that it rebuilds.</summary>
    public string? RebuildIndex { get; init; }

    /// <summary>The number of that rebuild, once it has begun.</summary>
    public int? Rebuild { get; init; }

    /// <summary>For a build, its table.</summary>
    public string? Table { get; init; }

    /// <summary>For a build, whether its table was dropped, so that its index rows go too.</summary>
    public bool FreesTable { get; init; }

    /// <summary>
    /// For each table, the version that was published before the pass began; null until it has begun.
    /// </summary>
    public Dictionary<string, int>? Published { get; init; }

    /// <summary>How many of its kinds of row it has been through.</summary>
    public int Passes { get; init; }

    /// <summary>The last row visited in this pass.</summary>
    public byte[]? Cursor { get; init; }

    /// <summary>The rows to look at again after a grace.</summary>
    public YoungRow[] Young { get; init; } = [];

    /// <summary>For a reshard, which keeps none of the above.</summary>
    [JsonIgnore(Condition = JsonIgnoreCondition.WhenWritingNull)]
    public MoveProgress? Move { get; init; }

    public long Rows { get; init; }

    public Dictionary<string, long> Counts { get; init; } = [];

    public bool IsDone { get; init; }
}

internal sealed record YoungRow(byte[] Key, Guid Tag);

/// <summary>What a job found or did at one row.</summary>
/// <param name="Counts">The counts that go up by one.</param>
/// <param name="Young">The row's tag, if it must be looked at again later.</param>
internal sealed record Visit(string[] Counts, Tag? Young = null)
{
    public static readonly Visit Nothing = new([]);
}
