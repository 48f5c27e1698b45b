using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Routing;
using Uniqorn.Protocol.Storage;

namespace Uniqorn.Protocol.Maintenance;

/// <summary>What an upgrade did.</summary>
/// <param name="From">The earliest format that any shard had.</param>
/// <param name="Format">The format that all have now.</param>
internal sealed record UpgradeSummary(int From, int Format);

/// <summary>
/// Raises the format in every shard's identity, and changes no other row. This release serves shards of either format
/// side by side, so it is safe under traffic, and one that was interrupted only needs to be run again.
/// </summary>
internal sealed class FormatUpgrade(ShardRouter router, ITagSource tags)
{
    public async Task<UpgradeSummary> RunAsync()
    {
        // Nothing begins unless every shard answers.
        var shards = router.Current.Members;
        var identities = await Branches.CollectAsync(shards.Select(VerifyAsync));
        var from = identities.Min(identity => identity.Body.Format);

        await Failure.UnknownIfUnavailableAsync(
            RaiseAllAsync(shards),
            "The upgrade may have begun. Run it again to finish it."
        );
        return new UpgradeSummary(from, ShardIdentity.LatestFormat);
    }

    private async Task<Stored<ShardIdentity>> VerifyAsync(Shard shard)
    {
        if (shard.Store.IsDown)
        {
            throw Failure.Unavailable($"The {shard} is down or out of use, and an upgrade needs every shard.");
        }

        return await Deployment.VerifyAsync(shard, router.Layout);
    }

    private async Task RaiseAllAsync(Shard[] shards)
    {
        foreach (var shard in shards)
        {
            await RaiseAsync(shard);
        }
    }

    private async Task RaiseAsync(Shard shard)
    {
        var identity = await VerifyAsync(shard);
        while (identity.Body.Format < ShardIdentity.LatestFormat)
        {
            var raised = identity.Body with { Format = ShardIdentity.LatestFormat };
            await raised.WriteAsync(shard, identity.Tag, tags);
            identity = await VerifyAsync(shard);
        }
    }
}
