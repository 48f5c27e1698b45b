using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Counters;
using Uniqorn.Protocol.Keys;
using Uniqorn.Protocol.Records;
using Uniqorn.Protocol.Tables;

namespace Uniqorn.Protocol.Transactions;

/// <summary>All that a commit writes before its status row. None of it shows until that row is committed.</summary>
internal sealed class CommitPreparer(
    RecordLocker locker,
    KeyClaimer claimer,
    TableCatalog tables,
    CounterCoordinator counters,
    Receipts receipts
)
{
    /// <returns>The outcome that the transaction will have if the status row can be committed.</returns>
    public async Task<Result<Outcome>> PrepareAsync(Commit commit)
    {
        // Intents come before claims: a rival that meets a claim must find the intent behind it.
        var staged = await new CommitStager(commit, locker).StageAsync();
        foreach (var plan in commit.Plans)
        {
            await tables.ConfirmExistsAsync(plan.Table, plan.Address);
        }

        if (staged.IsRefused)
        {
            return staged.Refusal;
        }

        if (commit.Request.Steps.Count == 0)
        {
            // The outcome is known, so the receipt need not wait for the claims.
            var refusal = await Branches.FirstRefusalAsync([
                ClaimAsync(commit),
                StageReceiptAsync(commit, staged.Value),
            ]);
            return refusal is null ? staged : refusal;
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
        await StageReceiptAsync(commit, outcome);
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
            var staged = commit.Staged[plan.Address];
            foreach (var key in staged.After.KeysNotIn(staged.Before))
            {
                var isFirst = added.Add(new KeyAddress(plan.Address, key));
                if (!isFirst)
                {
                    return plan.Table.Duplicate(key).About(plan.Subject);
                }
            }
        }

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
        var surviving = commit.WritingPlans.Where(plan => commit.Staged[plan.Address].After is not null);
        return await Chunks.FirstRefusalAsync(surviving, ClaimForAsync);

        Task<Refusal?> ClaimForAsync(RecordPlan plan)
        {
            var staged = commit.Staged[plan.Address];
            var claimant = new Claimant(plan.Table, plan.Address.Id, staged.Tag, commit.Id);
            var claiming = claimer.ClaimAddedAsync(claimant, staged.Before, staged.After!, commit.Contender);
            return plan.Subject.NameInAsync(claiming);
        }
    }

    /// <summary>A branch that never refuses.</summary>
    private async Task<Refusal?> StageReceiptAsync(Commit commit, Outcome outcome)
    {
        if (commit.Request.Idempotency is { } idempotency)
        {
            await receipts.StageAsync(commit, idempotency, outcome);
        }

        return null;
    }

    /// <summary>Leaves one reservation in each counter that is changed.</summary>
    /// <returns>For each change, the value after it.</returns>
    private async Task<Result<Int128[]>> ReserveAsync(Commit commit)
    {
        var steps = commit.Request.Steps;
        commit.MayHaveReserved = true;
        var values = new Int128[steps.Count];
        var positionsByCounter = Enumerable.Range(0, steps.Count).GroupBy(position => steps[position].Name);
        var refusal = await Chunks.FirstRefusalAsync(positionsByCounter, positions =>
            new Subject(Counter: positions.Key, Position: positions.First()).NameInAsync(ReserveInOneAsync(positions))
        );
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
