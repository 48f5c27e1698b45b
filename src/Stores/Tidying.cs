using Uniqorn.Protocol.Routing;

namespace Uniqorn.Stores;

/// <summary>Says how a configuration differs from the layout that a move has led to.</summary>
internal static class Tidying
{
    /// <returns>Null if it lists exactly the layout's shards, or a move is under way.</returns>
    public static string? AdviceFor(IReadOnlyList<ShardAddress> configured, Layout layout)
    {
        var listed = configured.Where(address => !address.IsSpare).ToList();
        if (layout.Epoch == 0 || layout.Move is not null || Enum.GetValues<ShardRole>().All(IsListedExactly))
        {
            return null;
        }

        var advice = $"List {string.Join(", ", layout.Data.Shards)} under DataShards, and ";
        var sharesDatabases = layout.Index.Shards.SequenceEqual(layout.Data.Shards);
        advice += sharesDatabases ? "no IndexShards." : $"{string.Join(", ", layout.Index.Shards)} under IndexShards.";

        var unused = listed.Select(address => address.Name).Except([.. layout.Data.Shards, .. layout.Index.Shards]);
        if (unused.ToList() is { Count: > 0 } names)
        {
            advice += $" Then these can go: {string.Join(", ", names)}.";
        }

        return advice;

        bool IsListedExactly(ShardRole role)
        {
            var ofRole = listed.Where(address => address.Role == role).Select(address => address.Name);
            return ofRole.ToHashSet().SetEquals(layout[role].Shards);
        }
    }
}
