using Microsoft.Extensions.Logging.Abstractions;
using Uniqorn.Bench.Measuring;
using Uniqorn.Grains.Coordinators;
using Uniqorn.Grains.Hosting;
using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Routing;
using Uniqorn.Protocol.Storage;
using Uniqorn.Protocol.Wiring;
using Uniqorn.Stores;
using Uniqorn.Stores.Batching;
using Uniqorn.Stores.Databases;

namespace Uniqorn.Bench.Records;

/// <summary>
/// The coordinators and the batching without a silo, over databases that a measurement wraps or stands in for.
/// </summary>
internal sealed class Workbench(
    BatchingStore[] stores,
    SpreadCleanup cleanup,
    SwitchedRouter router,
    Engine engine,
    UniqornClient db,
    ClientRecords records
) : IAsyncDisposable
{
    private static readonly TimeSpan ShardTimeout = TimeSpan.FromMinutes(1);

    public Engine Engine => engine;

    public UniqornClient Db => db;

    public ClientRecords Records => records;

    /// <summary>A new database of the rig's server.</summary>
    public static async Task<IDatabase> CreateDatabaseAsync(Rig rig)
    {
        var connectionString = await rig.Server.CreateDatabaseAsync();
        return ShardSet.Connect("PostgreSql", connectionString, ShardTimeout);
    }

    public static async Task<Workbench> StartAsync(IEnumerable<IDatabase> databases, bool cleansUp = true)
    {
        BatchingStore[] stores = [.. databases.Select(StoreOn)];
        await Task.WhenAll(stores.Select(store => store.OpenAsync()));
        var router = await OpenRouterAsync(stores);

        var cleanup = new SpreadCleanup(stores.Length);
        var engine = new Engine(router.Router, TimeProvider.System, new RandomTagSource(), cleanup, new Timing());
        var boundary = new Boundary(engine, new Admission(int.MaxValue));
        var db = new UniqornClient(new Connection(InProcess.Coordinators(() => boundary), TimeProvider.System));
        var records = await ClientRecords.DefineAsync(db);

        if (cleansUp)
        {
            cleanup.Start(engine);
        }

        return new Workbench(stores, cleanup, router, engine, db, records);
    }

    public void UseGuards(bool wanted) => router.UseGuards(wanted);

    public async ValueTask DisposeAsync()
    {
        await cleanup.DisposeAsync();
        await Task.WhenAll(stores.Select(store => store.DisposeAsync().AsTask()));
    }

    private static BatchingStore StoreOn(IDatabase database, int number) =>
        new($"d{number}", database, ShardTimeout, NullLogger.Instance);

    /// <summary>Every store is both a data shard and an index shard.</summary>
    private static async Task<SwitchedRouter> OpenRouterAsync(BatchingStore[] stores)
    {
        var dataShards = stores.Select(store => new Shard(store.Name, ShardRole.Data, store));
        var indexShards = stores.Select(store => new Shard(store.Name, ShardRole.Index, store));
        Shard[] shards = [.. dataShards, .. indexShards];

        var deployment = new Deployment(shards, localIndex: true, new RandomTagSource());
        var layout = await deployment.OpenAsync();
        return new SwitchedRouter(shards, layout);
    }
}
