using Microsoft.Extensions.DependencyInjection;
using Orleans.Metadata;
using Uniqorn.Delivery;
using Uniqorn.Grains.Coordinators;

namespace Uniqorn.Grains.Hosting;

/// <summary>Tells clients, through the silo's manifest, whether the application filters incoming grain calls.</summary>
/// <param name="services">The registrations. The filters themselves may depend on the manifest.</param>
internal sealed class FilterNotice(IServiceCollection services) : IGrainPropertiesProvider
{
    public void Populate(Type grainClass, GrainType grainType, Dictionary<string, string> properties)
    {
        if (grainClass == typeof(GatherGrain) && !services.Any(IsApplicationsFilter))
        {
            properties[CallFilters.NoneInSilo] = bool.TrueString;
        }
    }

    private static bool IsApplicationsFilter(ServiceDescriptor service) =>
        service.ServiceType == typeof(IIncomingGrainCallFilter)
        && CallFilters.IsApplications(service.ImplementationType);
}
