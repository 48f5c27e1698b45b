using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Routing;
using Uniqorn.Protocol.Storage;

namespace Uniqorn.Protocol.Locking;

/// <summary>
/// The status rows. One conditional write of a pending row commits its attempt, and one conditional delete aborts it.
/// Both quote the pending row's tag, so at most one of them happens.
/// </summary>
internal sealed class StatusRows(Rows rows, TimeProvider clock)
{
    private const int LossesBeforeHush = 2;

    public static RowKey KeyOf(Tag attempt) => RowKey.Of(RowKind.Status, "", attempt.ToBytes());

    public static Tag AttemptOf(RowKey row) => Tag.FromBytes(row.Rest);

    public Task<Stored<Status>?> ReadAsync(Tag attempt) => rows.ReadAsync<Status>(KeyOf(attempt));

    /// <returns>Null if the attempt has ended.</returns>
    public async Task<Stored<Status>?> ReadPendingAsync(Tag attempt)
    {
        var status = await ReadAsync(attempt);
        return status is { Body.IsPending: true } ? status : null;
    }

    /// <summary>
    /// Not flushed: losing the row is the same as being aborted. Its first tag is the attempt's id, which is as new as
    /// any other, and saves the commit a read.
    /// </summary>
    public Task BeginAsync(Attempt attempt) => rows.InsertUnflushedAsync(KeyOf(attempt.Id), Pending(), tag: attempt.Id);

    public async Task EnsurePendingAsync(Attempt attempt)
    {
        var status = await ReadPendingAsync(attempt.Id);
        if (status is null)
        {
            throw Failure.Conflict();
        }
    }

    /// <returns>False if the attempt has ended.</returns>
    public async Task<bool> BeatAsync(Attempt attempt)
    {
        var status = await ReadPendingAsync(attempt.Id);
        if (status is null)
        {
            return false;
        }

        if (!status.Body.IsHushed)
        {
            await rows.PutAsync(KeyOf(attempt.Id), status.Tag, status.Body with { Time = clock.GetUtcNow() });
        }

        return true;
    }

    /// <summary>
    /// Makes an attempt known to <see cref="AbortAllRestingOnAbsenceAsync"/>. Throws "conflict" if it has ended.
    /// </summary>
    public async Task RestOnAbsenceAsync(Attempt attempt)
    {
        for (var losses = 0; ; losses++)
        {
            var status = await ReadToWriteAsync(attempt.Id, losses);
            if (status is not { Body.IsPending: true })
            {
                throw Failure.Conflict();
            }

            if (status.Body.RestsOnAbsence)
            {
                return;
            }

            var resting = status.Body with { RestsOnAbsence = true };
            var written = await rows.PutAsync(KeyOf(attempt.Id), status.Tag, resting);
            if (written is not null)
            {
                return;
            }
        }
    }

    /// <summary>Returns once every attempt has ended that had found a key free when the call began.</summary>
    public async Task AbortAllRestingOnAbsenceAsync()
    {
        await foreach (var page in rows.ScanAllAsync(RowRange.Of(RowKind.Status), Term.RestsOnAbsence))
        {
            await Branches.CollectAsync(page.Select(key => AbortAsync(AttemptOf(key))));
        }
    }

    /// <summary>
    /// The write that commits. If the shard does not confirm it, this throws "unavailable", and the caller must find
    /// out what happened with <see cref="AbortAsync"/>.
    /// </summary>
    /// <returns>The committed row, or null if the attempt had ended.</returns>
    public async Task<Stored<Status>?> CommitAsync(
        Attempt attempt,
        Tag commit,
        RecordAddress[] writes,
        string[] counters
    )
    {
        var pendingTag = attempt.Id;
        for (var losses = 0; ; losses++)
        {
            var next = new Status(clock.GetUtcNow(), commit, writes, counters);
            var committed = await rows.DecideAsync(KeyOf(attempt.Id), pendingTag, next);
            if (committed is not null)
            {
                return committed;
            }

            var pending = await ReadToWriteAsync(attempt.Id, losses);
            if (pending is not { Body.IsPending: true })
            {
                return null;
            }

            pendingTag = pending.Tag;
        }
    }

    /// <summary>
    /// Ends the attempt for good, unless it has ended. A commit write still under way finds its tag gone.
    /// </summary>
    public async Task<Fate> AbortAsync(Tag attempt)
    {
        for (var losses = 0; ; losses++)
        {
            var status = await ReadToWriteAsync(attempt, losses);
            if (status is null)
            {
                return new Fate(Ending.Gone);
            }

            if (!status.Body.IsPending)
            {
                return new Fate(Ending.Committed, status);
            }

            var deleted = await DeleteAsync(attempt, status.Tag);
            if (deleted)
            {
                return new Fate(Ending.AbortedNow);
            }
        }
    }

    public Task<bool> DeleteAsync(Tag attempt, Tag expected) => rows.DeleteAsync(KeyOf(attempt), expected);

    /// <summary>
    /// Reads the row for a write that has lost so often. Heartbeats that come through a nearer silo could make it lose
    /// for ever, so they are told to wait, by an append, which cannot lose (T3).
    /// </summary>
    private async Task<Stored<Status>?> ReadToWriteAsync(Tag attempt, int losses)
    {
        if (losses > 0 && losses % LossesBeforeHush == 0)
        {
            await rows.AppendAsync(KeyOf(attempt), [(byte)Trailer.Hush]);
        }

        return await ReadAsync(attempt);
    }

    private Status Pending() => new(clock.GetUtcNow(), CommitId: null, Writes: [], Counters: []);
}
