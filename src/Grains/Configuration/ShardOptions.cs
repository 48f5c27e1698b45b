namespace Uniqorn;

/// <summary>One shard.</summary>
public sealed class ShardOptions
{
    /// <summary>The shard's name for good: it is stored in the shard and checked at every start.</summary>
    public string Name { get; set; } = "";

    /// <summary>The kind of database.</summary>
    public ShardProvider? Provider { get; set; }

    /// <summary>The driver's connection string. A shard in memory needs none.</summary>
    public string ConnectionString { get; set; } = "";
}
