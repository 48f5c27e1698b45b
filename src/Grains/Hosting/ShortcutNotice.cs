using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Options;
using Orleans.Configuration;
using Orleans.Metadata;
using Uniqorn.Delivery;
using Uniqorn.Grains.Coordinators;

namespace Uniqorn.Grains.Hosting;

/// <summary>Tells clients, through the silo's manifest, whether it meets the <see cref="ShortcutRules"/>.</summary>
/// <param name="services">The registrations. The call filters themselves may depend on the manifest.</param>
/// <param name="messaging">The silo's limits.</param>
internal sealed class ShortcutNotice(IServiceCollection services, IOptions<SiloMessagingOptions> messaging)
    : IGrainPropertiesProvider
{
    public void Populate(Type grainClass, GrainType grainType, Dictionary<string, string> properties)
    {
        if (grainClass != typeof(GatherGrain))
        {
            return;
        }

        var hasRoom = messaging.Value.MaxMessageBodySize >= ShortcutRules.LeastMessageBytes;
        if (hasRoom && !services.Any(IsApplicationsFilter))
        {
            properties[ShortcutRules.AllowedBySilo] = bool.TrueString;
        }
    }

    private static bool IsApplicationsFilter(ServiceDescriptor service) =>
        service.ServiceType == typeof(IIncomingGrainCallFilter)
        && ShortcutRules.IsApplicationsFilter(service.ImplementationType);
}
