using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Options;
using Orleans.Configuration;
using Orleans.Metadata;
using Uniqorn.Delivery;

namespace Uniqorn.Calls;

/// <summary>
/// Tells whether a client may gather calls and read without locks. Both go past the public grain interfaces, so a silo
/// of version 0.1 cannot serve them, and an application's call filters would miss them.
/// </summary>
/// <param name="services">Those of the cluster client or the silo. Without them nothing is known, so it may not.</param>
internal sealed class Shortcuts(IServiceProvider? services)
{
    private static readonly GrainType OfEveryVersion = GrainType.Create("uniqorn.records");
    private static readonly GrainType Gather = GrainType.Create(IGatherGrain.TypeName);

    private readonly IClusterManifestProvider? manifests = services?.GetService<IClusterManifestProvider>();
    private volatile Verdict? last;

    public bool AreOpen()
    {
        if (manifests?.Current is not { } manifest)
        {
            return false;
        }

        var verdict = last;
        if (verdict?.Manifest != manifest)
        {
            verdict = new Verdict(manifest, AreOpen: ClientAllows() && !manifest.Silos.Values.Any(NeedsPublicCalls));
            last = verdict;
        }

        return verdict.AreOpen;
    }

    private static bool NeedsPublicCalls(GrainManifest silo)
    {
        if (silo.Grains.TryGetValue(Gather, out var gather))
        {
            return !gather.Properties.ContainsKey(ShortcutRules.AllowedBySilo);
        }

        return silo.Grains.ContainsKey(OfEveryVersion);
    }

    private bool ClientAllows()
    {
        var filters = services!.GetServices<IOutgoingGrainCallFilter>();
        var hasFilter = filters.Any(filter => ShortcutRules.IsApplicationsFilter(filter.GetType()));
        var messaging = services!.GetRequiredService<IOptions<ClientMessagingOptions>>().Value;
        return !hasFilter && messaging.MaxMessageBodySize >= ShortcutRules.LeastMessageBytes;
    }

    private sealed record Verdict(ClusterManifest Manifest, bool AreOpen);
}
