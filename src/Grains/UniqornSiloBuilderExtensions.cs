using Microsoft.Extensions.Configuration;
using Microsoft.Extensions.DependencyInjection;
using Orleans.Metadata;
using Orleans.Runtime.GrainDirectory;
using Uniqorn.Grains.Configuration;
using Uniqorn.Grains.GrainStorage;
using Uniqorn.Grains.Hosting;
using Uniqorn.Grains.Maintenance;
using Uniqorn.Grains.Resharding;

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
        silo.Services.AddSingleton<IGrainPropertiesProvider>(services =>
            ActivatorUtilities.CreateInstance<ShortcutNotice>(services, silo.Services)
        );
        silo.Services.AddSingleton<SiloProbes>();
        silo.Services.AddSingleton<MoveStarter>();
        silo.Services.AddParticipant<NodeLifetime>();
        silo.Services.AddParticipant<JobKeeper>();
        silo.Services.AddParticipant<DeclaredAtStart>();
        return silo.AddJobStorage(options);
    }

    /// <summary>
    /// Does the same with the options in a configuration's <c>Uniqorn</c> section. A misspelt setting is an error.
    /// The silo follows later changes of its shards, if the configuration reloads.
    /// </summary>
    public static ISiloBuilder AddUniqorn(this ISiloBuilder silo, IConfiguration section)
    {
        return silo.AddUniqorn(Configure);

        void Configure(UniqornOptions options)
        {
            options.Read(section);
            options.ReadAgain = () => new UniqornOptions().Read(section);
        }
    }

    /// <summary>
    /// Adds a grain storage provider whose states have unique keys and indexes. The grains need no change, and callers
    /// find them with <see cref="UniqornClient.FindGrainAsync{TGrain}"/> and <c>QueryGrains</c>. A write of a key that
    /// is taken throws <see cref="DuplicateStateKeyException"/>. The silo must also call <c>AddUniqorn</c>.
    /// </summary>
    /// <param name="silo">The silo.</param>
    /// <param name="name">
    /// The storage's name in <c>[PersistentState]</c>. "Default" serves those that name none.
    /// </param>
    /// <param name="configure">
    /// Declares a table for each type of state. They are defined before the host serves.
    /// </param>
    public static ISiloBuilder AddUniqornGrainStorage(
        this ISiloBuilder silo,
        string name,
        Action<GrainStorageBuilder> configure
    )
    {
        ArgumentNullException.ThrowIfNull(silo);
        ArgumentException.ThrowIfNullOrWhiteSpace(name);
        ArgumentNullException.ThrowIfNull(configure);
        var builder = new GrainStorageBuilder();
        configure(builder);
        silo.Services.AddStorage(name, builder.States);
        return silo;
    }

    private static void AddParticipant<T>(this IServiceCollection services)
        where T : class, ILifecycleParticipant<ISiloLifecycle>
    {
        services.AddSingleton<T>();
        services.AddSingleton<ILifecycleParticipant<ISiloLifecycle>>(provider => provider.GetRequiredService<T>());
    }
}
