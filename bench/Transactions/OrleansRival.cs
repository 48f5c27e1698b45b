using Orleans.Concurrency;
using Orleans.Transactions;
using Orleans.Transactions.Abstractions;
using Uniqorn.Bench.Measuring;
using Uniqorn.Grains.Cluster;

namespace Uniqorn.Bench.Transactions;

/// <summary>The same workload on Microsoft.Orleans.Transactions, with a grain for each record.</summary>
internal static class OrleansRival
{
    public static async Task<RunningSilo> StartAsync(Rig rig)
    {
        var database = await rig.Server.CreateDatabaseAsync();
        await OrleansSchema.InstallGrainStateAsync(database);
        return await Rig.StartSiloAsync(silo => silo.UseTransactions().AddAdoNetGrainStorage("cells", options =>
        {
            options.Invariant = "Npgsql";
            options.ConnectionString = rig.Pooled(OrleansSchema.GrainStateConnection(database));
        }));
    }

    public static async Task<string> RunAsync(RunningSilo silo, int caller, string[] ids, string text)
    {
        while (true)
        {
            try
            {
                await silo.Grains.GetGrain<IWorkloadGrain>(caller).RunAsync(ids, text);
                return "transaction";
            }
            catch (OrleansTransactionAbortedException)
            {
                // Try again, as Uniqorn does by itself.
            }
        }
    }
}

internal interface IWorkloadGrain : IGrainWithIntegerKey
{
    [Transaction(TransactionOption.Create)]
    Task RunAsync(string[] ids, string text);
}

internal interface ICellGrain : IGrainWithStringKey
{
    [Transaction(TransactionOption.Join)]
    Task<long> ReadAsync();

    [Transaction(TransactionOption.Join)]
    Task WriteAsync(long number, string text);
}

[GenerateSerializer]
internal sealed class CellState
{
    [Id(0)]
    public long Number { get; set; }

    [Id(1)]
    public string Text { get; set; } = "";
}

[StatelessWorker]
internal sealed class WorkloadGrain(IGrainFactory grains) : IWorkloadGrain
{
    public async Task RunAsync(string[] ids, string text)
    {
        await Task.WhenAll(ids[..TransactionSuite.Reads].Select(id => grains.GetGrain<ICellGrain>(id).ReadAsync()));
        await Task.WhenAll(ids[TransactionSuite.Reads..].Select(id => grains.GetGrain<ICellGrain>(id).WriteAsync(Random.Shared.NextInt64(), text)));
    }
}

[Reentrant]
internal sealed class CellGrain([TransactionalState("cell", "cells")] ITransactionalState<CellState> state) : ICellGrain
{
    public Task<long> ReadAsync() => state.PerformRead(cell => cell.Number);

    public Task WriteAsync(long number, string text) => state.PerformUpdate(cell => (cell.Number, cell.Text) = (number, text));
}
