using Uniqorn.Protocol.Routing;

namespace Uniqorn.Silo.Status;

/// <summary>What the states of the shards, regions and silos mean to an operator.</summary>
internal static class DeploymentFindings
{
    public static IEnumerable<Finding> Of(SiloStatusReport status)
    {
        var outOfUse = ShardReport.ByShard(status.Shards.Where(shard => shard.State is not ShardReport.Up));
        foreach (var roles in outOfUse)
        {
            yield return OfShard(roles);
        }

        foreach (var region in status.Regions.Where(region => region.Problem is not null))
        {
            var problem = $"Counters are not exchanged with region '{region.Name}'. {region.Problem}";
            const string Advice =
                "Each side goes on with its own rights. If that region is lost for good, see 'uniqorn counter take-over'.";
            yield return new Finding(Finding.Warning, "region", problem, Advice);
        }

        foreach (var silo in status.Silos.Where(silo => silo.State is not "active"))
        {
            var problem = $"Silo {silo.Address} is {silo.State}.";
            yield return new Finding(Finding.Notice, "silo", problem, "If it stays so, read its log.");
        }

        if (status.Move is not null)
        {
            var problem = $"A move is under way: {status.Move}.";
            yield return new Finding(
                Finding.Notice,
                "move",
                problem,
                "Keep the old shards and the new ones up until it ends."
            );
        }

        if (status.Advice is not null)
        {
            yield return new Finding(Finding.Notice, "move", "The configuration can be tidied.", status.Advice);
        }

        if (status.Format < ShardIdentity.LatestFormat)
        {
            var problem = $"The stored format is {status.Format}, which has no indexes and no moves under traffic.";
            const string Advice = "Once no silo of an earlier version is left, run 'uniqorn upgrade'.";
            yield return new Finding(Finding.Notice, "format", problem, Advice);
        }
    }

    private static Finding OfShard(ShardReport[] roles)
    {
        var shard = roles[0];
        if (Array.TrueForAll(roles, role => role.State is ShardReport.Rebuilding))
        {
            return new Finding(
                Finding.Alarm,
                "shard",
                $"Index shard '{shard.Name}' is being rebuilt, and counts as down until that ends.",
                $"If no repair is running, run 'uniqorn repair --rebuild-index {shard.Name}' again."
            );
        }

        var hasData = Array.Exists(roles, role => role.Role is "data");
        var effect = hasData ? "calls on its records fail" : "its keys cannot be claimed and its entries not queried";
        return new Finding(
            Finding.Alarm,
            "shard",
            $"Shard '{shard.Name}' is down, so {effect}. {shard.Problem}".TrimEnd(),
            "Bring its server back, or correct its connection string. It is then used again without a restart."
        );
    }
}
