using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Locking;
using Uniqorn.Protocol.Records;
using Uniqorn.Protocol.Storage;
using Uniqorn.Protocol.Tables;

namespace Uniqorn.Protocol.Transactions;

/// <summary>
/// One read call of an attempt. It locks what it reads, and shows the attempt its own buffered writes.
/// </summary>
internal sealed class AttemptReader(
    Attempt attempt,
    Contender contender,
    RecordRows records,
    RecordLocker locker,
    KeyLocker keyLocker,
    TableCatalog tables
)
{
    // What each written record would be if the attempt committed now, in the order of the writes.
    private readonly OrderedDictionary<RecordAddress, Content?> drafts = [];

    /// <param name="reads">What to read.</param>
    /// <param name="buffered">
    /// The attempt's writes so far, at their positions. The caller may leave out those that cannot matter.
    /// </param>
    /// <returns>One record for each read, or the refusal that a buffered write would meet.</returns>
    public async Task<Result<List<ResultRecord?>>> ReadAsync(
        IReadOnlyList<Read> reads,
        IReadOnlyList<Operation?> buffered
    )
    {
        var written = buffered.OfType<Operation>().Select(operation => operation.Table);
        Table.RequireOneOfEach(written.Concat(reads.OfType<ReadByKey>().Select(read => read.Table)));

        var refusal = await DraftAsync(RecordPlan.Of(buffered, seen: []));
        if (refusal is not null)
        {
            return refusal;
        }

        var budget = new Budget();
        List<ResultRecord?> found = [];
        foreach (var chunk in Chunks.Of(reads))
        {
            var views = await AwaitFreeAsync(chunk, isFirstChunk: found.Count == 0);

            // What is too large as it is seen is not locked first.
            budget.Foresee(views.Values.Sum(view => view.Content.Bytes()));
            var results = await Branches.CollectAsync(chunk.Select(read => ReadOneAsync(read, views)));
            budget.Spend(ResultRecord.BytesOf(results));
            found.AddRange(results);
        }

        return found;
    }

    private async Task<Refusal?> DraftAsync(RecordPlan[] plans)
    {
        var budget = new Budget();
        var contents = new Content?[plans.Length];
        var refusal = await Chunks.FirstRefusalAsync(Enumerable.Range(0, plans.Length), DraftOneAsync);
        foreach (var (plan, content) in plans.Zip(contents))
        {
            drafts[plan.Address] = content;
        }

        return refusal;

        async Task<Refusal?> DraftOneAsync(int position)
        {
            var plan = plans[position];
            var view = await records.ViewAsync(plan.Address);
            var row = await locker.LockAsync(attempt, contender, view, LockMode.Exclusive);
            await tables.ConfirmExistsAsync(plan.Table, plan.Address);
            var draft = plan.Apply(attempt, row.Body.Content);
            if (draft.IsRefused)
            {
                return draft.Refusal;
            }

            budget.Spend(draft.Value.Bytes());
            contents[position] = draft.Value;
            return null;
        }
    }

    /// <returns>The records that are read by id and have no draft, as last seen.</returns>
    private async Task<Dictionary<RecordAddress, RecordView>> AwaitFreeAsync(Read[] reads, bool isFirstChunk)
    {
        var unwritten = reads.OfType<ReadById>().Where(read => !drafts.ContainsKey(read.Address));
        ReadById[] wanted = [.. unwritten.DistinctBy(read => read.Address)];
        var views = await locker.AwaitFreeAsync(attempt, contender, wanted, isFirstChunk);
        return views.ToDictionary(view => view.Address);
    }

    private Task<ResultRecord?> ReadOneAsync(Read read, Dictionary<RecordAddress, RecordView> views)
    {
        if (read is ReadByKey byKey)
        {
            return FindAsync(byKey);
        }

        return GetAsync((ReadById)read, views);
    }

    private async Task<ResultRecord?> GetAsync(ReadById read, Dictionary<RecordAddress, RecordView> views)
    {
        if (drafts.TryGetValue(read.Address, out var draft))
        {
            return ResultRecord.Of(read.Address, draft);
        }

        var table = await tables.GetExistingAsync(read.Address.Table);
        var row = await locker.LockAsync(attempt, contender, views[read.Address], read.Mode);
        await tables.ConfirmExistsAsync(table, read.Address);
        return ResultRecord.Of(read.Address, row.Body.Content);
    }

    private async Task<ResultRecord?> FindAsync(ReadByKey read)
    {
        foreach (var (address, draft) in drafts)
        {
            if (address.Table == read.Key.Table && draft.Has(read.Key.Key))
            {
                return ResultRecord.Of(address, draft);
            }
        }

        // No draft has the key, so a holder that has a draft gives the key up in it.
        var holder = await keyLocker.LockAsync(attempt, contender, read.Key, read.Mode);
        if (holder is not null && !drafts.ContainsKey(holder.Address))
        {
            await tables.ConfirmExistsAsync(read.Table, holder.Address);
            return ResultRecord.Of(holder.Address, holder.Content);
        }

        // In this order, a change that drops the key either shows here or aborts the attempt.
        await contender.RestOnAbsenceAsync();
        await tables.ConfirmMissAsync(read.Table, read.Key);
        return null;
    }
}

/// <summary>Makes the reader for one call.</summary>
internal delegate AttemptReader AttemptReaderFactory(Attempt attempt, Contender contender);
