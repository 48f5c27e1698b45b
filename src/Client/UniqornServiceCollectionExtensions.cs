using System.Text.Json;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.DependencyInjection.Extensions;

namespace Uniqorn;

/// <summary>Registers the typed client, and declares tables and counters.</summary>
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

        services.TryAddSingleton(provider => new UniqornClient(
            provider.GetRequiredService<IGrainFactory>(),
            json,
            provider
        ));
        return services;
    }

    /// <summary>
    /// Declares a table, which is defined before the host serves. If older records violate one of its keys, the start
    /// fails and names them. <see cref="Table{T}"/> can then be injected; where several tables have one type, by the
    /// table's name as the service key.
    /// </summary>
    /// <param name="services">The services of a silo or a front end.</param>
    /// <param name="name">The table's name.</param>
    /// <param name="configure">Declares its keys and indexes.</param>
    public static IServiceCollection AddUniqornTable<T>(
        this IServiceCollection services,
        string name,
        Action<TableBuilder<T>>? configure = null
    )
    {
        services.AddSingleton(new Declaration(name, typeof(T), DefineAsync));
        services.AddDeclarations();
        services.TryAddKeyedSingleton(name, (provider, _) =>
            provider.GetRequiredService<UniqornClient>().Table<T>(name)
        );
        services.TryAddSingleton(OnlyTableOf<T>);
        return services;

        Task DefineAsync(UniqornClient db, CancellationToken cancellation) =>
            Declarations.DefineTableAsync(db, db.Declare(name, configure), cancellation);
    }

    /// <summary>
    /// Declares a counter, which is defined before the host serves and never reset. <see cref="Counter"/> can then be
    /// injected, by its name as the service key.
    /// </summary>
    /// <param name="services">The services of a silo or a front end.</param>
    /// <param name="name">Up to 512 bytes of text.</param>
    /// <param name="min">The lower bound. A counter needs at least one bound.</param>
    /// <param name="max">The upper bound.</param>
    /// <param name="initial">The first value. The default is 0, or the bound that is nearest to it.</param>
    public static IServiceCollection AddUniqornCounter(
        this IServiceCollection services,
        string name,
        long? min = null,
        long? max = null,
        long? initial = null
    )
    {
        services.AddSingleton(new Declaration(name, RecordType: null, DefineAsync));
        services.AddDeclarations();
        services.TryAddKeyedSingleton(name, (provider, _) =>
            provider.GetRequiredService<UniqornClient>().Counter(name)
        );
        return services;

        Task DefineAsync(UniqornClient db, CancellationToken cancellation) =>
            db.DefineCounterAsync(name, min, max, initial, cancellation);
    }

    /// <summary>Makes the host's start define each <see cref="Declaration"/> among the services.</summary>
    internal static void AddDeclarations(this IServiceCollection services)
    {
        if (services.Any(service => service.ServiceType == typeof(Declarations)))
        {
            return;
        }

        services.AddUniqornClient();
        services.AddSingleton<Declarations>();
        services.AddSingleton<ILifecycleParticipant<IClusterClientLifecycle>>(DeclarationsIn);
        services.AddHostedService(DeclarationsIn);

        static Declarations DeclarationsIn(IServiceProvider provider) => provider.GetRequiredService<Declarations>();
    }

    private static Table<T> OnlyTableOf<T>(IServiceProvider provider)
    {
        var tables = provider.GetServices<Declaration>().Where(declared => declared.RecordType == typeof(T));
        string[] names = [.. tables.Select(table => table.Name).Distinct()];
        if (names is not [var name])
        {
            throw new InvalidOperationException(
                $"The tables {string.Join(" and ", names)} all hold {typeof(T).Name}. "
                    + $"Ask for one by its name, as in [FromKeyedServices(\"{names[0]}\")]."
            );
        }

        return provider.GetRequiredKeyedService<Table<T>>(name);
    }
}
