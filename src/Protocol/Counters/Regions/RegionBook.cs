using Uniqorn.Protocol.Routing;
using Uniqorn.Protocol.Storage;

namespace Uniqorn.Protocol.Counters.Regions;

/// <summary>A region that is shut out for good.</summary>
/// <param name="Region">The lost region.</param>
/// <param name="Heir">The one region that may take its rights.</param>
/// <param name="IsSettled">
/// Set in the heir's book, once it has heard all that the others know of the lost region.
/// </param>
internal sealed record Loss(string Region, string Heir, bool IsSettled = false)
{
    public static Loss Read(RowReader reader)
    {
        var region = reader.Text();
        var heir = reader.Text();
        var isSettled = reader.Flag();
        return new Loss(region, heir, isSettled);
    }

    public static void Write(Loss loss, RowWriter writer)
    {
        writer.Text(loss.Region);
        writer.Text(loss.Heir);
        writer.Flag(loss.IsSettled);
    }
}

/// <summary>Another region, and the instance that it had when it was first heard from.</summary>
/// <param name="Name">The region.</param>
/// <param name="Instance">Its instance.</param>
/// <param name="CaughtUpIn">The era in which all its counters were last fetched.</param>
internal sealed record Peer(string Name, Tag Instance, string CaughtUpIn = "")
{
    public static Peer Read(RowReader reader)
    {
        var name = reader.Text();
        var instance = reader.Tag();
        var caughtUpIn = reader.Text();
        return new Peer(name, instance, caughtUpIn);
    }

    public static void Write(Peer peer, RowWriter writer)
    {
        writer.Text(peer.Name);
        writer.Tag(peer.Instance);
        writer.Text(peer.CaughtUpIn);
    }
}

/// <summary>What a region remembers of itself and the others.</summary>
/// <param name="Name">Its name. Under another it would spend that region's rights.</param>
/// <param name="Instance">
/// Drawn once. A region that has lost its stores comes back with another, and would spend its rights a second time.
/// </param>
/// <param name="Peers">The regions that it has heard from.</param>
/// <param name="Losses">The regions that are shut out.</param>
internal sealed record RegionBook(string Name, Tag Instance, Peer[] Peers, Loss[] Losses) : IRowBody<RegionBook>
{
    /// <summary>
    /// Set once another region has shown that this one's stores went back in time. It no longer knows what it has
    /// spent.
    /// </summary>
    public bool IsRolledBack { get; init; }

    /// <summary>Names a set of regions and losses. Within one era, a counter's home stays the same.</summary>
    public static string EraOf(string[] regions, Loss[] losses)
    {
        var lost = losses.Select(loss => loss.Region).Order(StringComparer.Ordinal);
        return string.Join('\n', [.. regions, "", .. lost]);
    }

    /// <summary>The living region that stands for this one: itself, its heir, or its heir's heir.</summary>
    public static string HeirOf(string region, Loss[] losses)
    {
        // No chain is longer than the list. Without this bound, two regions that took each other over would never end.
        var heir = region;
        for (var step = 0; step < losses.Length; step++)
        {
            var next = Array.Find(losses, loss => loss.Region == heir);
            if (next is null)
            {
                break;
            }

            heir = next.Heir;
        }

        return heir;
    }

    /// <summary>Whether every counter that the region may have created in an earlier era is known here.</summary>
    public bool HasCaughtUp(string region, Topology topology) =>
        PeerNamed(region)?.CaughtUpIn == EraOf(topology.All, Losses);

    public Peer? PeerNamed(string region) => Array.Find(Peers, peer => peer.Name == region);

    public Loss? LossOf(string region) => Array.Find(Losses, loss => loss.Region == region);

    public bool ShutsOut(string region) => LossOf(region) is not null;

    /// <summary>The first heir that is named for a region stays its heir.</summary>
    /// <returns>This same object if it knows all these losses.</returns>
    public RegionBook With(IEnumerable<Loss> losses)
    {
        var unknown = losses.Where(loss => !ShutsOut(loss.Region));
        Loss[] added = [.. unknown.Select(loss => loss with { IsSettled = false })];
        if (added.Length == 0)
        {
            return this;
        }

        return this with
        {
            Losses = [.. Losses, .. added],
        };
    }

    public RegionBook WithSettled(string[] lost)
    {
        var losses = Array.ConvertAll(Losses, loss =>
            lost.Contains(loss.Region) ? loss with { IsSettled = true } : loss
        );
        return this with { Losses = losses };
    }

    public RegionBook CaughtUpWith(string region, string era)
    {
        var peers = Array.ConvertAll(Peers, peer => peer.Name == region ? peer with { CaughtUpIn = era } : peer);
        return this with { Peers = peers };
    }

    /// <returns>This same object if it is marked so already.</returns>
    public RegionBook RolledBack() => IsRolledBack ? this : this with { IsRolledBack = true };

    public static RegionBook Decode(byte[] bytes)
    {
        var reader = new RowReader(bytes);
        var name = reader.Text();
        var instance = reader.Tag();
        var peers = reader.List(Peer.Read);
        var losses = reader.List(Loss.Read);
        var isRolledBack = reader.Flag();
        return new RegionBook(name, instance, peers, losses) { IsRolledBack = isRolledBack };
    }

    public byte[] Encode()
    {
        var writer = new RowWriter();
        writer.Text(Name);
        writer.Tag(Instance);
        writer.List(Peers, Peer.Write);
        writer.List(Losses, Loss.Write);
        writer.Flag(IsRolledBack);
        return writer.Finish();
    }
}
