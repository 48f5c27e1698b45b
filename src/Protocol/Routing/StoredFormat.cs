using Uniqorn.Protocol.Calls;

namespace Uniqorn.Protocol.Routing;

/// <summary>
/// Keeps whatever version 0.1 would misread off the shards, for as long as it may run on any of them.
/// </summary>
internal sealed class StoredFormat(ShardRouter router)
{
    // A format is never lowered.
    private volatile bool isRaised;

    /// <param name="feature">What needs it, as the start of a sentence.</param>
    public async Task Require2Async(string feature)
    {
        // Only format 2 has epochs.
        if (isRaised || router.Layout.Epoch > 0)
        {
            return;
        }

        var shards = router.Current.Members;
        var identities = await Branches.CollectAsync(shards.Select(ShardIdentity.ReadAsync));
        if (Array.Exists(identities, identity => identity?.Body.Format is ShardIdentity.FirstFormat))
        {
            throw Failure.Invalid(
                $"{feature} needs stored format 2, and the shards have format 1. "
                    + "Run 'uniqorn upgrade' once no silo of version 0.1 is left."
            );
        }

        isRaised = true;
    }
}
