using Uniqorn.Bench.Measuring;
using static Uniqorn.Bench.Transactions.TransactionWorkload;

namespace Uniqorn.Bench.Transactions;

/// <summary>The workload on Uniqorn, through its typed client.</summary>
internal sealed class UniqornTransactions(UniqornClient db, Table<Cell> table)
{
    private const int Loaders = 512;

    public static async Task<UniqornTransactions> LoadAsync(UniqornClient db, int keys)
    {
        var table = await db.DefineTableAsync<Cell>("cells");
        await Parallel.ForAsync(0, keys, new ParallelOptions { MaxDegreeOfParallelism = Loaders }, CreateAsync);
        return new UniqornTransactions(db, table);

        async ValueTask CreateAsync(int key, CancellationToken cancellation) =>
            await table.CreateAsync($"{key}", NewCell(), null, cancellation);
    }

    /// <summary>Transactions on the first so many records.</summary>
    public Side On(int keys) => new($"Uniqorn on {keys} keys", _ => RunAsync(keys));

    private async Task<string> RunAsync(int keys)
    {
        // An attempt that is repeated keeps its records.
        var ids = Choose(keys);
        await db.TransactAsync(transaction => ReadAndWriteAsync(transaction, ids));
        return Kind;
    }

    private async Task ReadAndWriteAsync(Transaction transaction, string[] ids)
    {
        var cells = transaction.Table(table);
        var read = await cells.GetManyAsync(ids[..Reads]);
        if (read.Any(cell => cell is null))
        {
            throw new InvalidOperationException("A record is missing.");
        }

        foreach (var id in ids[Reads..])
        {
            await cells.ReplaceAsync(id, NewCell());
        }
    }
}
