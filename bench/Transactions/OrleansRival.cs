using Orleans.Configuration;
using Orleans.Transactions;
using Uniqorn.Bench.Measuring;
using Uniqorn.Grains.Cluster;
using Uniqorn.TestServers;

namespace Uniqorn.Bench.Transactions;

/// <summary>The same workload on Microsoft.Orleans.Transactions, with a grain for each record.</summary>
internal sealed class OrleansRival(RunningSilo silo) : IAsyncDisposable
{
    private const int PoolSize = 32;

    public static async Task<OrleansRival> StartAsync(Rig rig)
    {
        var database = await rig.Server.CreateDatabaseAsync();
        await PostgreSqlServer.RunAsync(database, Scripts.GrainState);
        var silo = await RunningSilo.StartAsync(builder =>
        {
            builder.UseTransactions();
            builder.AddAdoNetGrainStorage("cells", Connect);
        });
        return new OrleansRival(silo);

        void Connect(AdoNetGrainStorageOptions storage)
        {
            storage.Invariant = "Npgsql";
            storage.ConnectionString = BaselinePool.Pooled(database, PoolSize);
        }
    }

    public Side On(int keys) => new("Orleans transactions", caller => RunAsync(caller, keys));

    public ValueTask DisposeAsync() => silo.DisposeAsync();

    private async Task<string> RunAsync(int caller, int keys)
    {
        var ids = TransactionWorkload.Choose(keys);
        while (true)
        {
            try
            {
                await silo.Grains.GetGrain<IWorkloadGrain>(caller).RunAsync(ids, TransactionWorkload.Text);
                return TransactionWorkload.Kind;
            }
            catch (OrleansTransactionAbortedException)
            {
                // Try again, as Uniqorn does by itself.
            }
        }
    }
}
