using System.Collections.Concurrent;
using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Counters;
using Uniqorn.Protocol.Counters.Replica;
using Uniqorn.Protocol.Keys;
using Uniqorn.Protocol.Locking;
using Uniqorn.Protocol.Records;
using Uniqorn.Protocol.Routing;
using Uniqorn.Protocol.Storage;
using Uniqorn.Protocol.Tables;

namespace Uniqorn.Protocol.Transactions;

/// <summary>The work of one commit call on the records: all that comes before the status row, and after it.</summary>
internal sealed class Commit(Attempt attempt, Tag id, CommitRequest request, RowLocker locker, KeyIndex index, TableCatalog tables, CounterCoordinator counters, Contender contender)
{
    private readonly RecordPlan[] plans = [.. RecordPlan.Of(request.Operations)];
    private readonly ConcurrentDictionary<RecordAddress, Stored<RecordRow>> staged = new(concurrencyLevel: 1, request.Operations.Count);
    private bool reserving;

    public Attempt Attempt => attempt;

    public Tag Id => id;

    public RecordAddress[] Writes => [.. plans.Where(plan => plan.Writes).Select(plan => plan.Address), .. ReceiptAddress];

    public string[] Counters => [.. request.Steps.Select(step => step.Name).Distinct()];

    public bool OnlyReads => Writes is [] && request.Steps.Count == 0;

    private RecordAddress[] ReceiptAddress => request.Idempotency is null ? [] : [request.Idempotency.Address];

    /// <summary>Locks every record, and leaves an intent on each one that is written.</summary>
    public async Task<Outcome> StageAsync()
    {
        Budget.CheckCount(request.Operations.Count + request.Steps.Count);
        var results = new ResultRecord?[request.Operations.Count];
        var written = new Budget();
        foreach (var chunk in Budget.Chunks(plans))
        {
            var views = await locker.AwaitFreeAsync(attempt, contender, Array.ConvertAll(chunk, plan => (plan.Address, plan.Mode)));
            await Branches.JoinAsync([.. chunk.Zip(views, StageOneAsync)]);
        }

        var outcome = new Outcome(request.ReturnsRecords ? results : [], request.Returned, []);
        new Budget().Spend(outcome.Records.Sum(record => record?.Content.Value.Length ?? 0) + outcome.Returned.Length);
        return outcome;

        async Task StageOneAsync(RecordPlan plan, RecordView view)
        {
            Func<Content?, Intent>? intend = plan.Writes ? current => new Intent(attempt, id, plan.Apply(attempt, current, Note)) : null;
            var row = staged[plan.Address] = await locker.LockAsync(attempt, contender, view, plan.Mode, intend);
            written.Spend((plan.Writes ? row.Body.Intent!.Content : plan.Apply(attempt, row.Body.Content, Note))?.Value.Length ?? 0);
        }

        void Note(int position, Operation operation, Content? content) =>
            results[position] = content is null || operation.Kind is OperationKind.Check ? null : new ResultRecord(operation.Address.Id, content);
    }

    /// <summary>Claims the keys that the intents add. Keys must be unique at the commit, not between operations.</summary>
    public Task ClaimAsync()
    {
        HashSet<KeyAddress> wanted = [];
        List<Func<Task>> claims = [];
        foreach (var plan in plans.Where(plan => plan.Writes))
        {
            var row = staged[plan.Address];
            var added = row.Body.Intent!.Content.KeysNotIn(row.Body.Content);
            if (Array.FindIndex(added, key => !wanted.Add(new KeyAddress(plan.Table.Name, key))) is >= 0 and var twice)
            {
                throw plan.Table.Duplicate(added[twice]);
            }

            if (row.Body.Intent.Content is { } content)
            {
                claims.Add(() => Branches.JoinAsync([
                    index.ClaimAllAsync(added, new Claimant(plan.Table, plan.Address.Id, row.Tag, id), contender),
                    tables.ConfirmWriteAsync(plan.Table, plan.Address, row.Body.Content, content)]));
            }
        }

        return Budget.CollectAsync(claims, async claimAsync =>
        {
            await claimAsync();
            return true;
        });
    }

    /// <summary>Sets aside the rights for the changes of counters. It comes last, so that a failure elsewhere holds none.</summary>
    /// <returns>For each change, the value after it.</returns>
    public async Task<Int128[]> ReserveAsync()
    {
        var values = new Int128[request.Steps.Count];
        await Budget.CollectAsync(request.Steps.Index().GroupBy(step => step.Item.Name), async steps =>
        {
            reserving = true;
            var value = await counters.ReserveAsync(attempt, id, [.. steps.Select(step => step.Item)], contender);
            foreach (var (position, step) in steps)
            {
                values[position] = value += step.Direction is Direction.Up ? step.Amount : -step.Amount;
            }

            return value;
        });
        return values;
    }

    /// <summary>Whether another attempt may fare better, because a definition was out of date or an outage has come to light.</summary>
    public async Task<bool> DeservesRetryAsync(FailureException failure, bool outageWasKnown) =>
        (await Branches.CollectAsync(plans.Where(plan => plan.Writes).Select(plan => plan.Table).Distinct().Select(table => tables.DeservesRetryAsync(table, failure, outageWasKnown)))).Contains(true);

    public async Task StageReceiptAsync(Receipt receipt, Func<Content?, bool> isFree)
    {
        var address = request.Idempotency!.Address;
        var intent = new Intent(attempt, id, new Content(id, TableVersion: 0, [], receipt.Encode()));
        staged[address] = await locker.LockAsync(attempt, contender, address, LockMode.Exclusive, current => isFree(current) ? intent : throw Failure.Conflict());
    }

    /// <summary>Resolves the intents and reservations, and releases every lock. The attempt must have ended.</summary>
    public Task ReleaseAsync(bool committed)
    {
        var records = plans.Select(plan => plan.Address).Concat(ReceiptAddress).ToArray();
        var others = request.Reads.Where(read => read is not ReadById byId || !records.Contains(byId.Address));
        return Branches.JoinAsync([
            .. records.Select(address => locker.ReleaseAsync([attempt], address, ViewOf(address, committed))),
            .. (reserving ? Counters : []).Select(name => counters.SettleAsync(name, id, committed)),
            locker.ReleaseAllAsync(attempt, others)]);
    }

    public void ReportGarbage(bool committed, ISuspects suspects)
    {
        foreach (var (address, row) in staged)
        {
            var (before, after) = (row.Body.Content, row.Body.Intent is { } intent ? intent.Content : row.Body.Content);
            suspects.AddAll(address.Table, committed ? before.KeysNotIn(after) : after.KeysNotIn(before));
        }
    }

    private RecordView? ViewOf(RecordAddress address, bool committed) => staged.TryGetValue(address, out var row)
        ? new RecordView(address, row, committed && row.Body.Intent is { } intent ? intent.Content : row.Body.Content)
        : null;
}
