using Microsoft.Extensions.DependencyInjection;
using Orleans.Storage;
using Orleans.TestingHost;
using Uniqorn.TestGrains;

namespace Uniqorn.Tests.Grains.GrainStorage;

/// <summary>Two silos with the test grains, for tests that each keep to names of their own.</summary>
public sealed class MemberCluster : IAsyncLifetime
{
    public const string Guests = "guests";

    private InProcessTestCluster cluster = null!;

    public IClusterClient Grains => cluster.Client;

    public UniqornClient Db => new(cluster.Client);

    /// <summary>The provider itself, as a second activation would use it.</summary>
    public IGrainStorage Storage =>
        cluster.Silos[0].ServiceProvider.GetRequiredKeyedService<IGrainStorage>(MemberSilo.Storage);

    public async ValueTask InitializeAsync()
    {
        var builder = new InProcessTestClusterBuilder(2);
        builder.Options.ConfigureFileLogging = false;
        builder.ConfigureSilo(
            (_, silo) =>
            {
                silo.AddUniqornGrainStorage(MemberSilo.Storage, storage =>
                {
                    MemberSilo.Declare(storage);
                    StateShapeTests.Declare(storage);
                });
                silo.AddUniqornGrainStorage("Default", storage =>
                {
                    storage.State<Member>(Guests, table => table.Unique("name", member => member.Name));
                });
                silo.AddUniqorn(uniqorn => uniqorn.UseInMemory());
            }
        );
        cluster = builder.Build();
        await cluster.DeployAsync();
    }

    public ValueTask DisposeAsync() => cluster.DisposeAsync();
}

[CollectionDefinition(nameof(MemberCluster))]
public sealed class MemberClusterDefinition : ICollectionFixture<MemberCluster>;
