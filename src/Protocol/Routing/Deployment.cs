using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Storage;

namespace Uniqorn.Protocol.Routing;

/// <summary>
/// Opens the configured shards as one whole deployment, and makes them one if they are all new. Silos may do this at
/// the same time, and die at any step.
/// </summary>
internal sealed class Deployment(IReadOnlyList<Shard> configured, bool localIndex, ITagSource tags)
{
    // Every silo starts with the same shard, so the first write there decides the layout's id.
    private readonly Shard[] shards =
    [
        .. configured.OrderBy(shard => shard.Role).ThenBy(shard => shard.Name, StringComparer.Ordinal),
    ];
    private readonly DeploymentCheck check = new(configured, localIndex);

    /// <summary>
    /// The shards that the configuration does not list in their role, and that a move may have put there.
    /// </summary>
    public IReadOnlyList<Shard> Spares { get; init; } = [];

    /// <summary>
    /// Whether the listed shards make themselves anew when they are gone, as files do. That they are empty then does
    /// not show that the deployment is new: it may have been moved to a spare that does not answer.
    /// </summary>
    public bool ComesBackEmpty { get; init; }

    /// <summary>Throws unless the shard answers and still is what the layout says.</summary>
    public static async Task<Stored<ShardIdentity>> VerifyAsync(Shard shard, Layout layout)
    {
        var identity = await ShardIdentity.ReadAsync(shard);
        DeploymentCheck.CheckShard(shard, identity?.Body, layout);
        return identity!;
    }

    /// <summary>
    /// A new deployment needs all its shards. One that is in use opens from any, and the others are verified when they
    /// answer.
    /// </summary>
    /// <param name="toRebuild">Whether index shards may be empty, because they are about to be rebuilt.</param>
    public async Task<Layout> OpenAsync(bool toRebuild = false)
    {
        var survey = await ShardSurvey.ReadAsync(shards, toRebuild);
        var spares = await ShardSurvey.ReadAsync(Spares);
        if (DeploymentCheck.NewestAfterMove(survey.Found, spares.Found) is { } moved)
        {
            await CheckMovedAsync(moved, toRebuild);
            return moved;
        }

        survey.RequireNoneUnfit();
        if (!survey.AnyHasServed)
        {
            var proposed = check.AgreedLayout(survey.Found, mayBeNew: true) ?? NewLayout();
            survey.RequireAllAnswered();
            RequireNoneHides(spares);
            await JoinAllAsync(proposed);

            survey = await ReadAllAsync(toRebuild);
            survey.RequireAllAnswered();
        }
        else if (survey.AnyIsEmpty)
        {
            // A shard that had no identity may have got one just before the others began to serve.
            survey = await ReadAllAsync(toRebuild);
        }

        // By now a layout is missing only if the shards that have it did not answer.
        var layout = check.AgreedLayout(survey.Found, mayBeNew: false) ?? throw survey.FirstFailure!;
        await Branches.JoinAsync([.. survey.Found.Select(BeginServingAsync)]);
        return layout;
    }

    /// <summary>The newest layout, unchecked; null if the deployment has never been moved under traffic.</summary>
    public async Task<Layout?> FindMovedAsync()
    {
        var listed = await ShardSurvey.ReadAsync(shards);
        var spares = await ShardSurvey.ReadAsync(Spares);
        return DeploymentCheck.NewestAfterMove(listed.Found, spares.Found);
    }

    private void RequireNoneHides(ShardSurvey spares)
    {
        var cause = spares.FirstFailure?.Message ?? spares.FirstUnfit?.Message;
        if (ComesBackEmpty && cause is not null)
        {
            throw Failure.UnavailableWithAdvice(
                $"The listed shards are empty, and a spare shard may hold the deployment. {cause} "
                    + "If this is a new deployment, add that spare after its first start."
            );
        }
    }

    /// <summary>
    /// Only the shards that calls need count. One that the configuration lacks is down until it has it.
    /// </summary>
    private async Task CheckMovedAsync(Layout layout, bool toRebuild)
    {
        check.CheckLocalIndex(layout);

        // They are read again, because one may have joined since the first reading.
        Shard[] inUse = [.. shards.Concat(Spares).Where(shard => layout.InUse(shard.Role).Contains(shard.Name))];
        var survey = await ShardSurvey.ReadAsync(inUse, toRebuild);
        foreach (var (shard, identity) in survey.RequireNoneUnfit().Found)
        {
            DeploymentCheck.CheckShard(shard, identity?.Body, layout);
        }
    }

    private Layout NewLayout()
    {
        var data = BucketMap.Spread(Shard.NamesOf(shards, ShardRole.Data));
        var index = BucketMap.Spread(Shard.NamesOf(shards, ShardRole.Index));
        return new Layout(tags.Next(), data, index, localIndex);
    }

    /// <summary>Gives every shard an identity, under the layout and format that the first turns out to have.</summary>
    private async Task JoinAllAsync(Layout proposed)
    {
        var first = shards[0];
        await JoinAsync(first, proposed, ShardIdentity.LatestFormat);

        var identity = await ShardIdentity.ReadAsync(first);
        var decided = check.AgreedLayout([new FoundShard(first, identity)], mayBeNew: false)!;
        await Branches.JoinAsync([.. shards.Skip(1).Select(shard => JoinAsync(shard, decided, identity!.Body.Format))]);
    }

    /// <summary>Does nothing to a shard that has an identity already.</summary>
    private async Task JoinAsync(Shard shard, Layout layout, int format)
    {
        var identity = new ShardIdentity(shard.Name, tags.Next(), ShardState.Joining, layout) { Format = format };
        await identity.WriteAsync(shard, expected: null, tags);
    }

    private async Task BeginServingAsync(FoundShard found)
    {
        if (found.Identity is { Body.State: ShardState.Joining } joining)
        {
            var serving = joining.Body with { State = ShardState.Serving };
            await serving.WriteAsync(found.Shard, joining.Tag, tags);
        }
    }

    private async Task<ShardSurvey> ReadAllAsync(bool toRebuild)
    {
        var survey = await ShardSurvey.ReadAsync(shards, toRebuild);
        return survey.RequireNoneUnfit();
    }
}
