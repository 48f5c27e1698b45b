using Orleans.Placement;
using Uniqorn.Grains.Hosting;
using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Resharding;
using Uniqorn.Protocol.Routing;

namespace Uniqorn.Grains.Resharding;

/// <summary>A shard that is to join the layout.</summary>
/// <param name="Role">Its role.</param>
/// <param name="Name">Its name.</param>
/// <param name="Instance">Once it has been enlisted, what its identity must say.</param>
[GenerateSerializer, Immutable, Alias("uniqorn.newcomer")]
internal sealed record Newcomer(
    [property: Id(0)] ShardRole Role,
    [property: Id(1)] string Name,
    [property: Id(2)] Guid? Instance = null
);

/// <summary>Asks one silo whether it could use some new shards. Each key is used for one call.</summary>
[Alias("uniqorn.shard-probe")]
internal interface IShardProbeGrain : IGrainWithGuidKey
{
    /// <returns>Why it could not; null if it could.</returns>
    [Alias("probe")]
    Task<string?> ProbeAsync(SiloAddress silo, Newcomer[] newcomers);
}

[RandomPlacement, Immovable, GrainType(Type)]
internal sealed class ShardProbeGrain(NodeLifetime lifetime) : Grain, IShardProbeGrain
{
    public const string Type = "uniqorn.shard-probe";

    private const string InMemory = nameof(ShardProvider.InMemory);

    private readonly Node node = lifetime.Node;

    public async Task<string?> ProbeAsync(SiloAddress silo, Newcomer[] newcomers)
    {
        DeactivateOnIdle();

        // Orleans takes the silo only as a hint.
        if (!silo.Equals(GrainContext.Address.SiloAddress))
        {
            throw new UnavailableException("The probe has reached another silo.");
        }

        // The operator may have added the shards a moment ago.
        await Task.Run(node.Shards.Updates.ApplyAsync);
        var problems = await Task.WhenAll(newcomers.Select(newcomer => Task.Run(() => FindProblemAsync(newcomer))));
        return problems.FirstOrDefault(problem => problem is not null) ?? FindTwins(newcomers);
    }

    /// <summary>Enlisting finds them too, however they are spelt, but a dry run enlists nothing.</summary>
    private string? FindTwins(Newcomer[] newcomers)
    {
        var gates = newcomers.Select(newcomer => node.Shards.Known.GateOf(newcomer.Role, newcomer.Name));
        var twins = gates.GroupBy(gate => (gate.Ungated.Role, gate.Address)).FirstOrDefault(group => group.Count() > 1);
        if (twins is null)
        {
            return null;
        }

        return $"The shards {string.Join(" and ", twins.Select(gate => $"'{gate.Name}'"))} are one database. Each needs its own.";
    }

    private async Task<string?> FindProblemAsync(Newcomer newcomer)
    {
        var gate = node.Shards.Known.Find(newcomer.Role, newcomer.Name);
        if (gate is null)
        {
            var advice = node.Shards.Updates.Problems.FirstOrDefault() ?? "Add it to SpareShards.";
            return $"Its configuration has no shard '{newcomer.Name}'. {advice}";
        }

        var isAllInMemory = node.Shards.Gates.All(member => member.Address.Provider is InMemory);
        if (gate.Address.Provider is InMemory && !isAllInMemory)
        {
            return $"The {gate.Ungated} is in memory, so it is not durable.";
        }

        try
        {
            var shard = await gate.OpenAsync();
            var identity = await node.Shards.Router.RunAsync(routes =>
                MovePlanner.CheckVacantAsync(shard, routes.Layout)
            );
            var isSameDatabase = newcomer.Instance is null || newcomer.Instance == identity?.Body.Instance.ToGuid();
            return isSameDatabase ? null : $"Its {shard} is another database than that of the other silos.";
        }
        catch (Exception error) when (error is FailureException or DeploymentException)
        {
            return error.Message;
        }
    }
}
