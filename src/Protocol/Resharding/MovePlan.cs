using Uniqorn.Protocol.Routing;

namespace Uniqorn.Protocol.Resharding;

/// <summary>A move that could begin, or the one that has.</summary>
/// <param name="Roll">The shards as they were found.</param>
/// <param name="Layout">An epoch of the move. It has no move if the shards are the wanted ones already.</param>
internal sealed record MovePlan(Roll Roll, Layout Layout)
{
    /// <summary>False if it has begun, or nothing would move.</summary>
    public bool IsNew => Layout.Epoch > Roll.Routes.Layout.Epoch;

    /// <summary>The names of the shards that come into a role.</summary>
    public string[] Joining(ShardRole role) => [.. Layout[role].Shards.Except(Before(role))];

    private string[] Before(ShardRole role) => (Layout.Move?[role] ?? Layout[role]).Shards;
}
