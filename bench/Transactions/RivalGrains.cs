using Orleans.Concurrency;
using Orleans.Transactions.Abstractions;

namespace Uniqorn.Bench.Transactions;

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
        var toRead = ids[..TransactionWorkload.Reads];
        await Task.WhenAll(toRead.Select(id => CellOf(id).ReadAsync()));

        var toWrite = ids[TransactionWorkload.Reads..];
        await Task.WhenAll(toWrite.Select(id => CellOf(id).WriteAsync(Random.Shared.NextInt64(), text)));
    }

    private ICellGrain CellOf(string id) => grains.GetGrain<ICellGrain>(id);
}

[Reentrant]
internal sealed class CellGrain([TransactionalState("cell", "cells")] ITransactionalState<CellState> state) : ICellGrain
{
    public Task<long> ReadAsync() => state.PerformRead(cell => cell.Number);

    public Task WriteAsync(long number, string text) =>
        state.PerformUpdate(cell =>
        {
            cell.Number = number;
            cell.Text = text;
        });
}
