using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Counters;
using Uniqorn.Protocol.Keys;
using Uniqorn.Protocol.Locking;
using Uniqorn.Protocol.Records;
using Uniqorn.Protocol.Routing;
using Uniqorn.Protocol.Tables;

namespace Uniqorn.Protocol.Transactions;

/// <summary>All that a commit writes before its status row. None of it shows until that row is committed.</summary>
internal sealed class CommitPreparer(
    RecordLocker locker,
    KeyClaimer claimer,
    CounterCoordinator counters,
    Receipts receipts
)
{
    /// <returns>The outcome that the transaction will have if the status row can be committed.</returns>
    public async Task<Result<Outcome>> PrepareAsync(Commit commit)
    {
        // Intents come before claims: a rival that meets a claim must find the intent behind it.
        var staged = await StageAsync(commit);
        if (staged.IsRefused)
        {
            return staged.Refusal;
        }

        var clash = await ClaimAsync(commit);
        if (clash is not null)
        {
            return clash;
        }

        // Rights are set aside after that, so that a refusal for a record holds none.
        var values = await ReserveAsync(commit);
        if (values.IsRefused)
        {
            return values.Refusal;
        }

        var outcome = staged.Value with { Values = values.Value };
        if (commit.Request.Idempotency is { } idempotency)
        {
            await receipts.StageAsync(commit, idempotency, outcome);
        }

        return outcome;
    }

    /// <summary>
    /// Two records of one commit cannot both add a key. Left to their claims, that would look like a race.
    /// </summary>
    private static Refusal? FindKeyAddedTwice(Commit commit)
    {
        HashSet<KeyAddress> added = [];
        foreach (var plan in commit.WritingPlans)
        {
            var row = commit.Staged[plan.Address].Body;
            foreach (var key in row.IntendedContent.KeysNotIn(row.Content))
            {
                var isFirst = added.Add(new KeyAddress(plan.Table.Name, key));
                if (!isFirst)
                {
                    return plan.Table.Duplicate(key);
                }
            }
        }

        return null;
    }

    /// <summary>Locks every record, and leaves an intent on each one that is written.</summary>
    private async Task<Result<Outcome>> StageAsync(Commit commit)
    {
        var request = commit.Request;
        Budget.CheckCount(request.Operations.Count + request.Steps.Count);
        var results = new ResultRecord?[request.Operations.Count];
        var budget = new Budget();
        foreach (var plans in Chunks.Of(commit.Plans))
        {
            var wanted = Array.ConvertAll(plans, plan => new ReadById(plan.Address, plan.Mode));
            var views = await locker.AwaitFreeAsync(commit.Attempt, commit.Contender, wanted);
            var branches = plans.Zip(views, (plan, view) => StageRecordAsync(commit, plan, view, results, budget));
            var refusal = await Branches.FirstRefusalAsync([.. branches]);
            if (refusal is not null)
            {
                return refusal;
            }
        }

        var returnedRecords = request.ReturnsRecords ? results : [];
        Budget.CheckBytes(ResultRecord.BytesOf(returnedRecords) + request.Returned.Length);
        return new Outcome(returnedRecords, request.Returned, Values: []);
    }

    private async Task<Refusal?> StageRecordAsync(
        Commit commit,
        RecordPlan plan,
        RecordView view,
        ResultRecord?[] results,
        Budget budget
    )
    {
        Stored<RecordRow> row;
        if (plan.Writes)
        {
            var staged = await locker.StageAsync(commit, view, current => plan.Apply(commit.Attempt, current, results));
            if (staged.IsRefused)
            {
                return staged.Refusal;
            }

            row = staged.Value;
            commit.Staged[plan.Address] = row;
        }
        else
        {
            row = await locker.LockAsync(commit.Attempt, commit.Contender, view, LockMode.Shared);
            commit.Staged[plan.Address] = row;

            var read = plan.Apply(commit.Attempt, row.Body.Content, results);
            if (read.IsRefused)
            {
                return read.Refusal;
            }
        }

        budget.Spend(row.Body.IntendedContent?.Value.Length ?? 0);
        return null;
    }

    /// <summary>
    /// Claims the keys that the intents add. Keys must be unique at the commit, not between operations.
    /// </summary>
    private async Task<Refusal?> ClaimAsync(Commit commit)
    {
        var clash = FindKeyAddedTwice(commit);
        if (clash is not null)
        {
            return clash;
        }

        // A delete claims nothing.
        var surviving = commit.WritingPlans.Where(plan => commit.Staged[plan.Address].Body.IntendedContent is not null);
        return await Chunks.FirstRefusalAsync(surviving, ClaimForAsync);

        Task<Refusal?> ClaimForAsync(RecordPlan plan)
        {
            var row = commit.Staged[plan.Address];
            var claimant = new Claimant(plan.Table, plan.Address.Id, row.Tag, commit.Id);
            return claimer.ClaimAddedAsync(claimant, row.Body.Content, row.Body.IntendedContent!, commit.Contender);
        }
    }

    /// <summary>Leaves one reservation in each counter that is changed.</summary>
    /// <returns>For each change, the value after it.</returns>
    private async Task<Result<Int128[]>> ReserveAsync(Commit commit)
    {
        var steps = commit.Request.Steps;
        if (steps.Count == 0)
        {
            return Array.Empty<Int128>();
        }

        commit.MayHaveReserved = true;
        var values = new Int128[steps.Count];
        var positionsByCounter = Enumerable.Range(0, steps.Count).GroupBy(position => steps[position].Name);
        var refusal = await Chunks.FirstRefusalAsync(positionsByCounter, ReserveInOneAsync);
        return refusal is null ? values : refusal;

        async Task<Refusal?> ReserveInOneAsync(IEnumerable<int> positions)
        {
            Step[] own = [.. positions.Select(position => steps[position])];
            var before = await counters.ReserveAsync(commit.Attempt, commit.Id, own, commit.Contender);
            if (before.IsRefused)
            {
                return before.Refusal;
            }

            var value = before.Value;
            foreach (var position in positions)
            {
                value += steps[position].SignedAmount;
                values[position] = value;
            }

            return null;
        }
    }
}
