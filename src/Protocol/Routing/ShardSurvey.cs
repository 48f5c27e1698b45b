using Uniqorn.Protocol.Calls;

namespace Uniqorn.Protocol.Routing;

/// <summary>A shard that answered, and its identity; null if it is empty.</summary>
internal sealed record FoundShard(Shard Shard, Stored<ShardIdentity>? Identity);

/// <summary>What some shards say of themselves.</summary>
/// <param name="Found">Those that answered.</param>
/// <param name="FirstFailure">Why the first of those that are out of reach is.</param>
/// <param name="FirstUnfit">Why the first of those that must not be used must not.</param>
internal sealed record ShardSurvey(
    List<FoundShard> Found,
    FailureException? FirstFailure,
    DeploymentException? FirstUnfit
)
{
    public bool AnyHasServed => Found.Exists(shard => shard.Identity is { Body.State: not ShardState.Joining });

    public bool AnyIsEmpty => Found.Exists(shard => shard.Identity is null);

    /// <param name="shards">The shards.</param>
    /// <param name="toRebuild">Whether empty index shards are left out, because they are about to be rebuilt.</param>
    public static async Task<ShardSurvey> ReadAsync(IReadOnlyList<Shard> shards, bool toRebuild = false)
    {
        var reads = shards.Select(ShardIdentity.ReadAsync).ToArray();
        List<FoundShard> found = [];
        FailureException? firstFailure = null;
        DeploymentException? firstUnfit = null;
        foreach (var (shard, read) in shards.Zip(reads))
        {
            try
            {
                var identity = await read;
                var awaitsRebuild = toRebuild && identity is null && shard.Role is ShardRole.Index;
                if (!awaitsRebuild)
                {
                    found.Add(new FoundShard(shard, identity));
                }
            }
            catch (FailureException failure)
            {
                firstFailure ??= failure;
            }
            catch (DeploymentException unfit)
            {
                firstUnfit ??= unfit;
            }
        }

        return new ShardSurvey(found, firstFailure, firstUnfit);
    }

    public ShardSurvey RequireNoneUnfit()
    {
        if (FirstUnfit is not null)
        {
            throw FirstUnfit;
        }

        return this;
    }

    public void RequireAllAnswered()
    {
        if (FirstFailure is not null)
        {
            throw FirstFailure;
        }
    }
}
