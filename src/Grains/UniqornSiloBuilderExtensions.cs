using Microsoft.Extensions.Configuration;
using Microsoft.Extensions.DependencyInjection;
using Orleans.Runtime.GrainDirectory;
using Uniqorn.Grains.Configuration;
using Uniqorn.Grains.Hosting;
using Uniqorn.Grains.Maintenance;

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
        ArgumentNullException.ThrowIfNull(configure);
        var options = new UniqornOptions();
        configure(options);

        silo.Services.AddUniqornClient();
        silo.Services.AddMetrics();
        silo.Services.AddSingleton(options);
        silo.Services.AddTransient(services => services.GetRequiredService<NodeLifetime>().Node.Boundary);
        silo.Services.AddSingleton<IGrainDirectoryResolver, WorkerDirectory>();
        silo.Services.AddParticipant<NodeLifetime>();
        silo.Services.AddParticipant<JobKeeper>();
        silo.Services.AddParticipant<DeclaredAtStart>();
        return silo.AddJobStorage(options);
    }

    /// <summary>
    /// Does the same with the options in a configuration's <c>Uniqorn</c> section. A misspelt setting is an error.
    /// </summary>
    public static ISiloBuilder AddUniqorn(this ISiloBuilder silo, IConfiguration section) =>
        silo.AddUniqorn(options => options.Read(section));

    private static void AddParticipant<T>(this IServiceCollection services)
        where T : class, ILifecycleParticipant<ISiloLifecycle>
    {
        services.AddSingleton<T>();
        services.AddSingleton<ILifecycleParticipant<ISiloLifecycle>>(provider => provider.GetRequiredService<T>());
    }
}
