using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Counters;
using Uniqorn.Protocol.Keys;
using Uniqorn.Protocol.Locking;
using Uniqorn.Protocol.Records;
using Uniqorn.Protocol.Storage;
using Uniqorn.Protocol.Tables;

namespace Uniqorn.Protocol.Transactions;

/// <summary>
/// All that a commit writes after its attempt has ended. The status row has decided by then, so this only tidies up:
/// whoever meets what is left asks that row.
/// </summary>
internal sealed class CommitFinisher(LockReleaser releaser, CounterCoordinator counters, ISuspects suspects)
{
    public async Task FinishAsync(Commit commit, Fate fate)
    {
        var won = commit.HasWon(fate);
        var release = ReleaseAsync(commit, won);
        await Branches.TryAsync(release);
        ReportUnheldKeys(commit, won);
        if (!won)
        {
            return;
        }

        // The status row may go only once no intent or reservation names it. If one may be left, cleanup looks first.
        if (release.IsCompletedSuccessfully)
        {
            suspects.Forget(commit.Attempt.Id, fate.Committed!.Tag);
        }
        else
        {
            suspects.Add(StatusRows.KeyOf(commit.Attempt.Id));
        }
    }

    /// <summary>
    /// The record as the commit left it, now that its fate is known; null if it must be read.
    /// </summary>
    private static RecordView? ViewOf(Commit commit, RecordAddress address, bool won)
    {
        if (commit.Staged.GetValueOrDefault(address)?.Row is not { } row)
        {
            return null;
        }

        return new RecordView(address, row, won ? row.Body.IntendedContent : row.Body.Content);
    }

    /// <summary>Resolves the intents and reservations, and releases every lock.</summary>
    private Task ReleaseAsync(Commit commit, bool won)
    {
        var records = commit.Records;
        List<Task> branches = [Chunks.JoinAllAsync(records, ReleaseRecordAsync)];
        if (commit.MayHaveReserved)
        {
            branches.AddRange(commit.Counters.Select(name => counters.SettleAsync(name, commit.Id, won)));
        }

        var otherReads = commit.Request.Reads.Where(read => !IsReleasedAbove(read));
        branches.Add(releaser.ReleaseAllAsync(commit.Attempt, otherReads));
        return Branches.JoinAsync(branches);

        Task ReleaseRecordAsync(RecordAddress address) =>
            releaser.ReleaseAsync([commit.Attempt], address, ViewOf(commit, address, won));

        bool IsReleasedAbove(Read read) => read is ReadById byId && records.Contains(byId.Address);
    }

    /// <summary>Tells cleanup of the keys that were given up, or claimed in vain.</summary>
    private void ReportUnheldKeys(Commit commit, bool won)
    {
        // Not in the dictionary's order, which differs from process to process: a seeded run must replay anywhere.
        foreach (var address in commit.Records)
        {
            if (!commit.Staged.TryGetValue(address, out var staged))
            {
                continue;
            }

            var unheld = won ? staged.Before.KeysNotIn(staged.After) : staged.After.KeysNotIn(staged.Before);
            suspects.AddAll(address, unheld);
        }
    }
}
