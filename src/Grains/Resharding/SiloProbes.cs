using System.Diagnostics;
using Orleans.Runtime.Placement;

namespace Uniqorn.Grains.Resharding;

/// <summary>
/// Asks every live silo whether it could use some new shards. No guarantee rests on that: a silo that could not would
/// only answer "unavailable" for their rows.
/// </summary>
internal sealed class SiloProbes(
    IGrainFactory grains,
    IClusterMembershipService membership,
    IClusterManifestProvider manifests
)
{
    // Long enough for the cluster to vote out a silo that has hung.
    private static readonly TimeSpan Patience = TimeSpan.FromSeconds(75);

    private static readonly TimeSpan Pause = TimeSpan.FromMilliseconds(250);

    /// <summary>Throws unless all could.</summary>
    public async Task RequireAllAsync(Newcomer[] newcomers, CancellationToken cancellation)
    {
        if (newcomers.Length == 0)
        {
            return;
        }

        var silos = membership.CurrentSnapshot.Members.Keys.Where(MayServe).Order().ToList();
        var problems = await Task.WhenAll(silos.Select(silo => AskUntilKnownAsync(silo, newcomers, cancellation)));
        foreach (var (silo, problem) in silos.Zip(problems))
        {
            if (problem is not null)
            {
                throw new InvalidRequestException($"Nothing has begun, because of silo {silo.Endpoint}. {problem}");
            }
        }
    }

    /// <summary>An application's cluster may have silos without Uniqorn.</summary>
    private bool MayServe(SiloAddress silo)
    {
        var isActive = membership.CurrentSnapshot.GetSiloStatus(silo) is SiloStatus.Active;
        var manifest = manifests.Current.Silos.GetValueOrDefault(silo);
        return isActive && manifest?.Grains.ContainsKey(GrainType.Create(ShardProbeGrain.Type)) != false;
    }

    /// <returns>Null also if the silo has left the cluster.</returns>
    private async Task<string?> AskUntilKnownAsync(
        SiloAddress silo,
        Newcomer[] newcomers,
        CancellationToken cancellation
    )
    {
        var started = Stopwatch.GetTimestamp();
        var question = AskAsync(silo, newcomers);
        while (MayServe(silo))
        {
            await Task.WhenAny(question, Task.Delay(Pause, cancellation));
            cancellation.ThrowIfCancellationRequested();
            if (question.IsCompletedSuccessfully)
            {
                return await question;
            }

            if (Stopwatch.GetElapsedTime(started) > Patience)
            {
                throw new UnavailableException(
                    $"Silo {silo.Endpoint} does not answer. Nothing has begun; try again once it is back or gone."
                );
            }

            if (question.IsCompleted)
            {
                await Task.Delay(Pause, cancellation);
                question = AskAsync(silo, newcomers);
            }
        }

        return null;
    }

    private async Task<string?> AskAsync(SiloAddress silo, Newcomer[] newcomers)
    {
        RequestContext.Set(IPlacementDirector.PlacementHintKey, silo);
        return await grains.GetGrain<IShardProbeGrain>(Guid.NewGuid()).ProbeAsync(silo, newcomers);
    }
}
