namespace Uniqorn.Tests.Fixtures;

/// <summary>One real silo on the embedded shards, for tests that each keep to tables of their own.</summary>
public sealed class SharedSilo : IAsyncLifetime
{
    internal SiloProcess Silo { get; private set; } = null!;

    public async ValueTask InitializeAsync() => Silo = await SiloProcess.StartNewAsync("--data", Servers.NewFolder());

    public ValueTask DisposeAsync() => Silo.DisposeAsync();
}

[CollectionDefinition(nameof(SharedSilo))]
public sealed class SharedSiloDefinition : ICollectionFixture<SharedSilo>;
