using System.Reflection;
using System.Text.Json;
using Uniqorn.Calls;
using Uniqorn.Grains.Hosting;
using Uniqorn.Grains.Maintenance;
using Uniqorn.Grains.Resharding;
using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Maintenance;

namespace Uniqorn.Silo.Status;

/// <summary>Gathers a silo's status. It answers also while shards or other silos hang, and says what it could not see.</summary>
internal sealed class StatusReader(NodeLifetime lifetime, IClusterMembershipService membership, IGrainFactory grains)
{
    // The console's page and a repair list them all.
    private const int MostViolations = 100;

    private static readonly TimeSpan Patience = TimeSpan.FromSeconds(3);

    private static readonly Finding KeysUnseen = new(
        Finding.Warning,
        "shard",
        "The keys could not be checked, so one may be violated.",
        "That needs every shard, and is slow while many records await repair. Look again later."
    );

    private static readonly Finding JobsUnseen = new(
        Finding.Warning,
        "silo",
        "The jobs did not answer, so what they have found is not shown.",
        "Their silo or the cluster's database may be down. Another silo takes them over once the cluster has noticed."
    );

    private readonly Lock gate = new();
    private Task<IReadOnlyList<Violation>>? listing;

    /// <summary>Without the commit that a build adds after a plus sign.</summary>
    private static string Version { get; } =
        typeof(StatusReader)
            .Assembly.GetCustomAttribute<AssemblyInformationalVersionAttribute>()!
            .InformationalVersion.Split('+')[0];

    public async Task<SiloStatusReport> ReadAsync()
    {
        var tables = TryAsync(lifetime.Node.Engine.Definitions.ListAsync(onlyUnfinished: true));
        var violations = TryAsync(ListViolationsAsync());
        var jobs = TryAsync(ReadJobsAsync());

        var findings = KeyFindings.Of(await tables ?? [], await violations ?? []);
        if (await tables is null || await violations is null)
        {
            findings.Add(KeysUnseen);
        }

        findings.AddRange(await jobs is { } reports ? reports.SelectMany(JobFindings.Of) : [JobsUnseen]);

        // Last, so that it has any shard that has just failed those.
        var status = ReadStates();
        return status with { Attention = [.. Finding.GravestFirst(DeploymentFindings.Of(status).Concat(findings))] };
    }

    /// <returns>Null if it fails, or takes too long.</returns>
    private static async Task<T?> TryAsync<T>(Task<T> reading)
        where T : class
    {
        try
        {
            return await reading.WaitAsync(Patience);
        }
        catch (Exception error)
            when (error is TimeoutException or FailureException or UniqornException or InvalidDataException)
        {
            reading.Ignore();
            return null;
        }
    }

    private static SiloReport ReportOf(ClusterMember silo)
    {
        var state = JsonNamingPolicy.KebabCaseLower.ConvertName(silo.Status.ToString());
        return new SiloReport(silo.SiloAddress.Endpoint.ToString(), state);
    }

    private SiloStatusReport ReadStates()
    {
        var node = lifetime.Node;
        var regions = node.Engine.Counters.Exchange.Problems.OrderBy(region => region.Key, StringComparer.Ordinal);
        var living = membership.CurrentSnapshot.Members.Values.Where(silo => silo.Status is not SiloStatus.Dead);
        return new SiloStatusReport(
            [.. regions.Select(region => new RegionReport(region.Key, region.Value))],
            ShardReport.AllOf(node.Shards),
            [.. living.OrderBy(silo => silo.SiloAddress).Select(ReportOf)]
        )
        {
            Version = Version,
            Format = node.Shards.Gates.Min(shard => shard.Format),
            Move = node.Shards.Router.IsOpen ? MoveReport.PhaseOf(node.Shards.Router.Layout) : null,
            Advice = node.Shards.Advice,
            Region = node.Options.Region,
        };
    }

    /// <summary>It may take long where many records await repair, so callers share one that is under way.</summary>
    private Task<IReadOnlyList<Violation>> ListViolationsAsync()
    {
        lock (gate)
        {
            if (listing is null || listing.IsCompleted)
            {
                listing = lifetime.Node.Engine.Violations.ListAsync(table: null, MostViolations);
            }

            return listing;
        }
    }

    private async Task<JobReport[]> ReadJobsAsync()
    {
        using var patience = new CancellationTokenSource(2 * Patience);
        var jobs = Enum.GetValues<JobKind>().Select(kind => JobGrain.Of(grains, kind));
        return await Task.WhenAll(jobs.Select(job => GrainCall.RepeatableAsync(job.GetAsync, patience.Token)));
    }
}
