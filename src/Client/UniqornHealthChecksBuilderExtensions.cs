using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Diagnostics.HealthChecks;
using Uniqorn.Calls;
using Uniqorn.Health;

namespace Uniqorn;

/// <summary>Adds Uniqorn to an application's health checks.</summary>
public static class UniqornHealthChecksBuilderExtensions
{
    private static readonly TimeSpan CheckTimeout = TimeSpan.FromSeconds(5);

    /// <summary>
    /// In a silo or a front end: degraded while a shard is down, and unhealthy while no silo or no data shard answers.
    /// </summary>
    public static IHealthChecksBuilder AddUniqorn(
        this IHealthChecksBuilder checks,
        string name = "uniqorn",
        IEnumerable<string>? tags = null
    ) => checks.AddCheck<Check>(name, failureStatus: null, tags ?? [], CheckTimeout);

    private sealed class Check(IGrainFactory grains) : IHealthCheck
    {
        public async Task<HealthCheckResult> CheckHealthAsync(
            HealthCheckContext context,
            CancellationToken cancellationToken
        )
        {
            try
            {
                var health = grains.GetGrain<IHealthGrain>(0);
                var down = await GrainCall.RepeatableAsync(health.CheckAsync, cancellationToken);
                if (down.Length == 0)
                {
                    return HealthCheckResult.Healthy();
                }

                return HealthCheckResult.Degraded($"These are down: {string.Join(", ", down)}.");
            }
            catch (UnavailableException error)
            {
                return new HealthCheckResult(context.Registration.FailureStatus, error.Message);
            }
        }
    }
}
