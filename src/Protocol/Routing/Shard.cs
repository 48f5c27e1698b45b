using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Storage;

namespace Uniqorn.Protocol.Routing;

internal enum ShardRole
{
    Data,
    Index,
}

/// <summary>A named store in one of its roles. One database may be a data shard and an index shard.</summary>
internal sealed record Shard(string Name, ShardRole Role, IStore Store)
{
    /// <summary>The word for a role, in messages and in the key of a shard's identity.</summary>
    public static string WordFor(ShardRole role) => role is ShardRole.Data ? "data" : "index";

    /// <summary>The names of the shards that have this role, in ordinal order.</summary>
    public static string[] NamesOf(IEnumerable<Shard> shards, ShardRole role)
    {
        var names = shards.Where(shard => shard.Role == role).Select(shard => shard.Name);
        return [.. names.Order(StringComparer.Ordinal)];
    }

    /// <summary>The cause may name hosts and users, so it goes to the log and not to the caller.</summary>
    public FailureException OutOfUse() =>
        Failure.Unavailable($"The {this} is down or out of use; the silo's log says why.");

    public override string ToString() => $"{WordFor(Role)} shard '{Name}'";
}
