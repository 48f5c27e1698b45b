using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Locking;
using Uniqorn.Protocol.Records;
using Uniqorn.Protocol.Tables;

namespace Uniqorn.Protocol.Transactions;

/// <summary>
/// Locks the records of one commit, and leaves an intent on each one that is written. Values count towards the limits
/// before their rows are written, so a commit that is too large ends early and has little to take back.
/// </summary>
internal sealed class CommitStager(Commit commit, RecordLocker locker)
{
    private readonly Budget stored = new();
    private readonly ResultList? results = commit.Request.ReturnsRecords ? new(commit.Request.Operations.Count) : null;

    /// <returns>The outcome, without the values of counters.</returns>
    public async Task<Result<Outcome>> StageAsync()
    {
        var request = commit.Request;
        Budget.CheckCount(request.Operations.Count + request.Steps.Count);
        Table.RequireOneOfEach(request.Operations.Select(operation => operation.Table));
        foreach (var plans in Chunks.Of(commit.Plans))
        {
            var refusal = await StageChunkAsync(plans);
            if (refusal is not null)
            {
                return refusal;
            }
        }

        var records = results?.Records ?? [];
        Budget.CheckBytes(ResultRecord.BytesOf(records) + request.Returned.Length);
        return new Outcome(records, request.Returned, Values: []);
    }

    private async Task<Refusal?> StageChunkAsync(RecordPlan[] plans)
    {
        var views = await ViewAsync(plans);

        // An attempt that has lost already should lock nothing.
        foreach (var (plan, view) in plans.Zip(views))
        {
            plan.RequireAsSeen(view.Content);
        }

        commit.PlansBegun += plans.Length;
        return await Branches.FirstRefusalAsync([.. plans.Zip(views, StageOneAsync)]);
    }

    private async ValueTask<RecordView[]> ViewAsync(RecordPlan[] plans)
    {
        if (commit.ExpectsNoRows && Array.TrueForAll(plans, plan => plan.OnlyCreates))
        {
            return Array.ConvertAll(plans, plan => RecordView.Absent(plan.Address));
        }

        var wanted = Array.ConvertAll(plans, plan => new ReadById(plan.Address, plan.Mode));
        var isFirstChunk = commit.PlansBegun == 0;
        return await locker.AwaitFreeAsync(commit.Attempt, commit.Contender, wanted, isFirstChunk);
    }

    private Task<Refusal?> StageOneAsync(RecordPlan plan, RecordView view)
    {
        var staging = plan.Writes ? WriteAsync(plan, view) : ReadAsync(plan, view);
        return plan.Subject.NameInAsync(staging);
    }

    private async Task<Refusal?> WriteAsync(RecordPlan plan, RecordView view)
    {
        var share = 0;
        var staged = await locker.StageAsync(commit, view, Intend);
        if (staged.IsRefused)
        {
            return staged.Refusal;
        }

        commit.Staged[plan.Address] = StagedRecord.Of(staged.Value);
        return null;

        Result<Content?> Intend(Content? current)
        {
            var intended = plan.Apply(commit.Attempt, current, results);
            if (!intended.IsRefused)
            {
                stored.Respend(ref share, intended.Value.Bytes());
            }

            return intended;
        }
    }

    private async Task<Refusal?> ReadAsync(RecordPlan plan, RecordView view)
    {
        var share = 0;
        stored.Respend(ref share, BytesOf(view.Content));
        var row = await locker.LockAsync(commit.Attempt, commit.Contender, view, LockMode.Shared);
        commit.Staged[plan.Address] = StagedRecord.Of(row);

        stored.Respend(ref share, BytesOf(row.Body.Content));
        return plan.Apply(commit.Attempt, row.Body.Content, results).Refusal;

        // A record that was only seen has counted towards the limit of that read.
        int BytesOf(Content? content) => plan.Operations.Length == 0 ? 0 : content.Bytes();
    }
}
