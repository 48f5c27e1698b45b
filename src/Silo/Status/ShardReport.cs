using Uniqorn.Protocol.Routing;
using Uniqorn.Stores;

namespace Uniqorn.Silo.Status;

/// <summary>A shard in one of its roles, as a silo sees it.</summary>
/// <param name="Name">Its name.</param>
/// <param name="Role">"data" or "index".</param>
/// <param name="State">"up", "down" or "rebuilding".</param>
internal sealed record ShardReport(string Name, string Role, string State)
{
    public const string Up = "up";
    public const string Rebuilding = "rebuilding";

    /// <summary>Null if the configuration lacks the shard.</summary>
    public string? Provider { get; init; }

    /// <summary>Its part of the role's buckets, from 0 to 1; in a move, the part that it will have.</summary>
    public double? Share { get; init; }

    /// <summary>Why it is not up.</summary>
    public string? Problem { get; init; }

    public static ShardReport[] AllOf(ShardWatch shards)
    {
        var layout = shards.Router.IsOpen ? shards.Router.Layout : null;
        return [.. shards.Gates.Select(gate => Of(gate, layout))];
    }

    /// <summary>The roles of each shard. Two databases may have one name, if their roles differ.</summary>
    public static IEnumerable<ShardReport[]> ByShard(IEnumerable<ShardReport> reports) =>
        reports.GroupBy(report => (report.Name, report.Provider)).Select(roles => roles.ToArray());

    private static ShardReport Of(ShardGate gate, Layout? layout)
    {
        var role = gate.Ungated.Role;
        var problem = gate.Problem;
        var state = problem is null ? Up : "down";
        return new ShardReport(gate.Name, Shard.WordFor(role), gate.IsRebuilding ? Rebuilding : state)
        {
            Provider = gate.Address.Provider is "" ? null : gate.Address.Provider,
            Share = layout is null ? null : ShareOf(gate.Name, layout[role]),
            Problem = problem,
        };
    }

    private static double ShareOf(string name, BucketMap map)
    {
        var position = Array.IndexOf(map.Shards, name);
        return (double)map.Buckets.AsSpan().Count(position) / BucketMap.BucketCount;
    }
}
