using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Locking;
using Uniqorn.Protocol.Records;
using Uniqorn.Protocol.Storage;
using Uniqorn.Protocol.Tables;

namespace Uniqorn.Protocol.Transactions;

/// <summary>One read call of an attempt.</summary>
/// <param name="attempt">The attempt.</param>
/// <param name="buffered">Its writes so far, at their positions. The caller may leave out those that cannot matter.</param>
/// <param name="locker">Takes the locks.</param>
/// <param name="tables">Confirms a miss by key.</param>
/// <param name="contender">The call's conduct.</param>
internal sealed class AttemptReader(Attempt attempt, IReadOnlyList<Operation?> buffered, RowLocker locker, TableCatalog tables, Contender contender)
{
    public async Task<IReadOnlyList<ResultRecord?>> ReadAsync(IReadOnlyList<Read> reads)
    {
        var drafts = await DraftAsync();
        var budget = new Budget();
        List<ResultRecord?> found = [];
        foreach (var chunk in Budget.Chunks(reads))
        {
            var unwritten = chunk.OfType<ReadById>().Where(read => !drafts.ContainsKey(read.Address)).DistinctBy(read => read.Address);
            var views = (await locker.AwaitFreeAsync(attempt, contender, [.. unwritten.Select(read => (read.Address, read.Mode))])).ToDictionary(view => view.Address);
            var records = await Branches.CollectAsync(chunk.Select(read => read is ReadByKey byKey ? FindAsync(byKey, drafts) : GetAsync((ReadById)read, drafts, views)));
            budget.Spend(records.Sum(record => record?.Content.Value.Length ?? 0));
            found.AddRange(records);
        }

        return found;
    }

    /// <summary>What each written record would be if the attempt committed now.</summary>
    private async Task<Dictionary<RecordAddress, Content?>> DraftAsync()
    {
        var budget = new Budget();
        var drafts = await Budget.CollectAsync(RecordPlan.Of(buffered), async plan =>
        {
            var row = await locker.LockAsync(attempt, contender, plan.Address, LockMode.Exclusive);
            var draft = plan.Apply(attempt, row.Body.Content);
            budget.Spend(draft?.Value.Length ?? 0);
            return (plan.Address, draft);
        });
        return drafts.ToDictionary();
    }

    private async Task<ResultRecord?> GetAsync(ReadById read, Dictionary<RecordAddress, Content?> drafts, Dictionary<RecordAddress, RecordView> views)
    {
        if (!drafts.TryGetValue(read.Address, out var content))
        {
            content = (await locker.LockAsync(attempt, contender, views[read.Address], read.Mode)).Body.Content;
        }

        return content is null ? null : new ResultRecord(read.Address.Id, content);
    }

    private async Task<ResultRecord?> FindAsync(ReadByKey read, Dictionary<RecordAddress, Content?> drafts)
    {
        if (drafts.FirstOrDefault(draft => draft.Key.Table == read.Key.Table && draft.Value.Has(read.Key.Key)) is (var address, { } content))
        {
            return new ResultRecord(address.Id, content);
        }

        // A holder that has a draft gives the key up in it.
        var holder = await locker.LockKeyAsync(attempt, contender, read.Key, read.Mode);
        await (holder is null ? tables.ConfirmMissAsync(read.Table, read.Key) : Task.CompletedTask);
        return holder is null || drafts.ContainsKey(holder.Address) ? null : new ResultRecord(holder.Address.Id, holder.Content!);
    }
}
