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
    /// In a silo or a front end: degraded while a shard is down or a key is violated, and unhealthy while no silo or no
    /// data shard answers.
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
                var violated = await GrainCall.RepeatableAsync(health.ListViolatedKeysAsync, cancellationToken);
                List<string> problems = [];
                if (down.Length > 0)
                {
                    problems.Add($"These are down: {string.Join(", ", down)}.");
                }

                if (violated.Length > 0)
                {
                    problems.Add($"These are violated: {string.Join(", ", violated)}.");
                }

                return problems.Count == 0
                    ? HealthCheckResult.Healthy()
                    : HealthCheckResult.Degraded(string.Join(' ', problems));
            }
            catch (UnavailableException error)
            {
                return new HealthCheckResult(context.Registration.FailureStatus, error.Message);
            }
        }
    }
}
