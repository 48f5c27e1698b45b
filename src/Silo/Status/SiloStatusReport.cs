namespace Uniqorn.Silo.Status;

/// <summary>What a silo knows of its deployment. One of version 0.1 says only what is not optional here.</summary>
internal sealed record SiloStatusReport(RegionReport[] Regions, ShardReport[] Shards, SiloReport[] Silos)
{
    /// <summary>The gravest first.</summary>
    public Finding[]? Attention { get; init; }

    /// <summary>That of the silo that answers.</summary>
    public string? Version { get; init; }

    /// <summary>The earliest stored format of any shard.</summary>
    public int? Format { get; init; }

    /// <summary>The phase of the move that is under way.</summary>
    public string? Move { get; init; }

    /// <summary>How the configuration can be tidied after a move.</summary>
    public string? Advice { get; init; }

    public string? Region { get; init; }

    /// <summary>Whether the caller's key can only read.</summary>
    public bool ReadOnly { get; init; }
}

/// <summary>Another region, and why the last exchange with it failed, if it did.</summary>
internal sealed record RegionReport(string Name, string? Problem);

internal sealed record SiloReport(string Address, string State);
