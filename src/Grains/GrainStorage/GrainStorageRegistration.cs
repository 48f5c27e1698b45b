using Microsoft.Extensions.DependencyInjection;
using Orleans.Runtime.Hosting;
using Orleans.Serialization.Serializers;
using Orleans.Storage;
using Uniqorn.Grains.Hosting;

namespace Uniqorn.Grains.GrainStorage;

internal static class GrainStorageRegistration
{
    /// <summary>Registers a provider, and makes the silo's start define its tables and wait for their builds.</summary>
    public static void AddStorage(this IServiceCollection services, string name, List<DeclaredState> states)
    {
        services.AddGrainStorage(name, (provider, _) => Create(provider, name, states));
        services.AddSingleton(provider => new Declaration(name, RecordType: null, (db, cancellation) =>
            DefineAsync(provider, name, db, cancellation)
        ));
        services.AddDeclarations();
    }

    private static UniqornGrainStorage Create(IServiceProvider services, string name, List<DeclaredState> states)
    {
        var lifetime = services.GetService<NodeLifetime>();
        if (lifetime is null)
        {
            throw new InvalidOperationException($"The grain storage '{name}' needs AddUniqorn on the same silo.");
        }

        var application = services.GetRequiredService<UniqornClient>().JsonOptions;
        var json = StateJson.OptionsLike(application, services.GetRequiredService<IGrainFactory>());
        var coordinators = InProcess.Coordinators(() => lifetime.Node.Boundary);
        var db = new UniqornClient(new Connection(coordinators, TimeProvider.System), json);
        return new UniqornGrainStorage(name, states, db, services.GetRequiredService<IActivatorProvider>());
    }

    private static async Task DefineAsync(
        IServiceProvider services,
        string name,
        UniqornClient db,
        CancellationToken cancellation
    )
    {
        var storage = (UniqornGrainStorage)services.GetRequiredKeyedService<IGrainStorage>(name);
        foreach (var table in storage.Definitions)
        {
            await Declarations.DefineTableAsync(db, table, cancellation);
        }
    }
}
