using Uniqorn.Protocol.Routing;

namespace Uniqorn.Protocol.Resharding;

/// <summary>
/// What the old and the new shards of a reshard said of themselves at one moment, and whether that fits.
/// </summary>
internal sealed class ReshardSurvey
{
    private readonly IReadOnlyList<Shard> sources;
    private readonly IReadOnlyList<Shard> targets;
    private readonly Dictionary<Shard, ShardIdentity?> identities = new(ReferenceEqualityComparer.Instance);

    private ReshardSurvey(IReadOnlyList<Shard> sources, IReadOnlyList<Shard> targets)
    {
        this.sources = sources;
        this.targets = targets;
    }

    /// <summary>
    /// The identity of a shard that is in the middle of a reshard, which has the plan; null if none is.
    /// </summary>
    public ShardIdentity? Begun =>
        identities.Values.FirstOrDefault(identity => identity is { IsInStoppedReshard: true });

    /// <summary>Whether every copy has been verified. From then on there is no way back.</summary>
    public bool HasCopied => identities.Values.Any(identity => identity?.State is ShardState.Pruning);

    /// <summary>Whether nothing has happened that an undo could not take back.</summary>
    public bool CanBeUndone =>
        identities.Values.All(identity => identity?.State is ShardState.Copying or ShardState.Serving);

    /// <summary>The deployment's format, which a reshard keeps. After half an upgrade, it is the later one.</summary>
    public int Format => identities.Values.Max(identity => identity?.Format ?? ShardIdentity.FirstFormat);

    /// <summary>A shard's identity; null if it is empty.</summary>
    public ShardIdentity? this[Shard shard] => identities[shard];

    public static async Task<ReshardSurvey> ReadAsync(IReadOnlyList<Shard> sources, IReadOnlyList<Shard> targets)
    {
        var survey = new ReshardSurvey(sources, targets);
        foreach (var shard in sources.Concat(targets))
        {
            var identity = await ShardIdentity.ReadAsync(shard);
            survey.identities[shard] = identity?.Body;
        }

        return survey;
    }

    public static DeploymentException DoesNotFit(Shard shard) =>
        new(
            $"The {shard} does not fit this reshard. A shard that stays keeps its name and its database, "
                + "and a new one needs an empty database of its own."
        );

    /// <summary>Whether an old shard and a new one are the same database.</summary>
    public bool IsSame(Shard source, Shard target) =>
        this[source] is { } identity && identity.Instance == this[target]?.Instance;

    /// <summary>Whether an old shard is among the new ones.</summary>
    public bool Stays(Shard source) => targets.Any(target => IsSame(source, target));

    /// <summary>Whether a new shard is none of the old ones.</summary>
    public bool Joins(Shard target) => !sources.Any(source => IsSame(source, target));

    /// <summary>
    /// Whether the new shards have the wanted layout already, and the old ones that left were moved to it.
    /// </summary>
    public bool ShowsFinished(bool localIndex)
    {
        var layout = this[targets[0]]?.Layout;
        if (layout is not { Move: null } || layout.LocalIndex != localIndex || !layout.Names(targets))
        {
            return false;
        }

        var allTargetsHaveIt = targets.All(target => this[target]?.Layout.Id == layout.Id);
        var allSourcesLedToIt = sources.All(source => Stays(source) || this[source]?.Next?.Id == layout.Id);
        return allTargetsHaveIt && allSourcesLedToIt;
    }

    /// <summary>Throws unless the old shards are those that the plan started from.</summary>
    public void CheckSources(Layout old, Layout? next)
    {
        foreach (var source in sources)
        {
            if (!FitsAsSource(source, old, next))
            {
                throw DoesNotFit(source);
            }
        }

        if (!old.Names(sources))
        {
            throw new DeploymentException(
                $"The reshard that is under way started from the data shards {string.Join(", ", old.Data.Shards)}. "
                    + "Give the configuration that it had."
            );
        }
    }

    /// <summary>Throws unless the new shards are those that the plan leads to.</summary>
    public void CheckTargets(Layout next, bool localIndex)
    {
        if (next.LocalIndex != localIndex || !next.Names(targets))
        {
            throw new DeploymentException(
                $"A reshard to the data shards {string.Join(", ", next.Data.Shards)} is under way. "
                    + "Run it again as it was, or with --undo."
            );
        }

        foreach (var target in targets)
        {
            if (!FitsAsTarget(target, next))
            {
                throw DoesNotFit(target);
            }
        }
    }

    /// <summary>Whether the shard is on its way to this layout, or has arrived.</summary>
    private static bool BelongsTo(ShardIdentity identity, Layout? next)
    {
        var destination = identity.Next ?? identity.Layout;
        return identity.State is not ShardState.Retired && destination.Id == next?.Id;
    }

    private bool FitsAsSource(Shard source, Layout old, Layout? next)
    {
        var identity = this[source];
        if (identity is null || identity.Name != source.Name)
        {
            return false;
        }

        var lacksRows = identity.State is ShardState.Rebuilding or ShardState.Filling;
        var hasOldLayout = identity.Layout.Id == old.Id && !IdentityCheck.IsFromBackup(identity, old);
        return !lacksRows && (hasOldLayout || BelongsTo(identity, next));
    }

    private bool FitsAsTarget(Shard target, Layout next)
    {
        // An empty database fits only while the copying is still to come.
        var identity = this[target];
        if (identity is null)
        {
            return !HasCopied;
        }

        return identity.Name == target.Name && (BelongsTo(identity, next) || !Joins(target));
    }
}
