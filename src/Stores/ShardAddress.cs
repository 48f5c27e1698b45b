using Uniqorn.Protocol.Routing;
using Uniqorn.Stores.PostgreSql;

namespace Uniqorn.Stores;

/// <summary>A shard as the configuration gives it.</summary>
internal sealed record ShardAddress(string Name, ShardRole Role, string Provider, string ConnectionString)
{
    public PostgreSqlAccess Access { get; init; } = PostgreSqlAccess.Plain;

    /// <summary>
    /// Whether the configuration does not list it in this role. A move may give it the role all the same.
    /// </summary>
    public bool IsSpare { get; init; }

    /// <summary>The same for all shards that reach a database in the same way.</summary>
    public DatabaseAddress Database => new(Provider, ConnectionString, Access);

    // The generated text would hold the connection string, and with it the password.
    public override string ToString() => Name;
}

internal sealed record DatabaseAddress(string Provider, string ConnectionString, PostgreSqlAccess Access)
{
    /// <summary>For a shard of the layout that the configuration lacks.</summary>
    public static readonly DatabaseAddress Unknown = new("", "", PostgreSqlAccess.Plain);

    public override string ToString() => Provider;
}
