using Microsoft.Extensions.Configuration;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.DependencyInjection.Extensions;
using Uniqorn.Grains.Hosting;

namespace Uniqorn;

/// <summary>Adds Uniqorn to an application's own silo.</summary>
public static class UniqornSiloBuilderExtensions
{
    /// <summary>
    /// Hosts the coordinator grains and registers <see cref="UniqornClient"/>. The silo refuses to start if the
    /// options are wrong or a shard is not the one that they name.
    /// </summary>
    public static ISiloBuilder AddUniqorn(this ISiloBuilder silo, Action<UniqornOptions> configure)
    {
        ArgumentNullException.ThrowIfNull(silo);
        silo.Services.Configure(configure).AddUniqornClient();
        silo.Services.TryAddSingleton<NodeLifetime>();
        silo.Services.TryAddTransient(services => services.GetRequiredService<NodeLifetime>().Node.Engine);
        silo.Services.TryAddEnumerable(ServiceDescriptor.Singleton<ILifecycleParticipant<ISiloLifecycle>, NodeLifetime>(services => services.GetRequiredService<NodeLifetime>()));
        return silo;
    }

    /// <summary>Does the same with the options in a configuration's <c>Uniqorn</c> section. A misspelt setting is an error.</summary>
    public static ISiloBuilder AddUniqorn(this ISiloBuilder silo, IConfiguration section) => silo.AddUniqorn(options => options.Read(section));
}
