using System.Text.Json;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.DependencyInjection.Extensions;

namespace Uniqorn;

/// <summary>Registers the typed client.</summary>
public static class UniqornServiceCollectionExtensions
{
    /// <summary>Registers <see cref="UniqornClient"/> in a silo, or in a front end that has a cluster client.</summary>
    /// <param name="services">The application's services.</param>
    /// <param name="json">How values become JSON. The default is <see cref="JsonSerializerOptions.Web"/>.</param>
    public static IServiceCollection AddUniqornClient(
        this IServiceCollection services,
        JsonSerializerOptions? json = null
    )
    {
        // Options that are asked for win over a client that was registered before.
        if (json is not null)
        {
            services.RemoveAll<UniqornClient>();
        }

        services.TryAddSingleton(provider => new UniqornClient(provider.GetRequiredService<IGrainFactory>(), json));
        return services;
    }
}
