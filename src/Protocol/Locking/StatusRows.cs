using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Routing;
using Uniqorn.Protocol.Storage;

namespace Uniqorn.Protocol.Locking;

/// <summary>An attempt's status. An aborted attempt has no row.</summary>
/// <param name="Time">The last heartbeat, or the moment of the commit. Used for progress only.</param>
/// <param name="Commit">The commit call that won; null while the attempt is pending.</param>
/// <param name="Writes">The records that carry that call's intents. The row must outlive them all.</param>
/// <param name="Counters">The counters that carry its reservations, likewise.</param>
internal sealed record Status(DateTimeOffset Time, Tag? Commit, RecordAddress[] Writes, string[] Counters) : IRowBody<Status>
{
    public static Status Decode(byte[] bytes)
    {
        var reader = new RowReader(bytes);
        return new Status(reader.Time(), reader.Flag() ? reader.Tag() : null, reader.List(r => new RecordAddress(r.Text(), r.Text())), reader.List(r => r.Text()));
    }

    public byte[] Encode()
    {
        var writer = new RowWriter();
        writer.Time(Time);
        if (writer.Flag(Commit is not null))
        {
            writer.Tag(Commit!.Value);
        }

        writer.List(Writes, static (address, w) =>
        {
            w.Text(address.Table);
            w.Text(address.Id);
        });
        writer.List(Counters, static (name, w) => w.Text(name));
        return writer.Finish();
    }
}

/// <summary>How an attempt turned out to have ended when we tried to abort it.</summary>
internal enum Ending
{
    /// <summary>It was pending until now, so its locks held until now.</summary>
    AbortedNow,
    AbortedEarlier,
    Committed,
}

/// <summary>The status rows. One conditional write of a pending row commits its attempt; one delete aborts it.</summary>
internal sealed class StatusRows(Rows rows, TimeProvider clock)
{
    public static RowKey KeyOf(Tag attempt) => RowKey.Of(RowKind.Status, "", attempt.ToBytes());

    public static Tag AttemptOf(RowKey row) => Tag.FromBytes(row.Rest);

    public Task<Stored<Status>?> ReadAsync(Tag attempt) => rows.ReadAsync<Status>(KeyOf(attempt));

    /// <summary>Not flushed: losing the row is the same as being aborted.</summary>
    public Task BeginAsync(Attempt attempt) => rows.PutAsync(KeyOf(attempt.Id), null, Pending(), flush: false);

    public async Task EnsurePendingAsync(Attempt attempt)
    {
        if (await ReadAsync(attempt.Id) is not { Body.Commit: null })
        {
            throw Failure.Conflict();
        }
    }

    /// <returns>False if the attempt has ended.</returns>
    public async Task<bool> BeatAsync(Attempt attempt)
    {
        if (await ReadAsync(attempt.Id) is not { Body.Commit: null } status)
        {
            return false;
        }

        await rows.PutAsync(KeyOf(attempt.Id), status.Tag, Pending());
        return true;
    }

    /// <returns>The committed row, or null if the attempt had ended.</returns>
    public async Task<Stored<Status>?> CommitAsync(Attempt attempt, Tag commit, RecordAddress[] writes, string[] counters)
    {
        // Only a heartbeat makes this go round again.
        while (await ReadAsync(attempt.Id) is { Body.Commit: null } status)
        {
            if (await rows.PutAsync(KeyOf(attempt.Id), status.Tag, new Status(clock.GetUtcNow(), commit, writes, counters)) is { } committed)
            {
                return committed;
            }
        }

        return null;
    }

    /// <summary>Settles the attempt for good. A commit write still under way finds its tag gone.</summary>
    public async Task<(Ending Ending, Stored<Status>? Committed)> AbortAsync(Attempt attempt)
    {
        while (await ReadAsync(attempt.Id) is { } status)
        {
            if (status.Body.Commit is not null)
            {
                return (Ending.Committed, status);
            }

            if (await DeleteAsync(attempt.Id, status.Tag))
            {
                return (Ending.AbortedNow, null);
            }
        }

        return (Ending.AbortedEarlier, null);
    }

    public Task<bool> DeleteAsync(Tag attempt, Tag expected) => rows.DeleteAsync(KeyOf(attempt), expected);

    private Status Pending() => new(clock.GetUtcNow(), null, [], []);
}
