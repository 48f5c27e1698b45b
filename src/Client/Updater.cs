using Uniqorn.Transactions;

namespace Uniqorn;

/// <summary>Gives one record the value that a function makes of its old one, with no other write in between.</summary>
internal sealed class Updater(
    Connection connection,
    string table,
    string id,
    Func<ReadOnlyMemory<byte>, ReadOnlyMemory<byte>> change
)
{
    // In a crowd, a try costs everyone a read and only one wins. Then it is cheaper to queue for the record's lock.
    private const int TriesWithoutLock = 8;
    private const int FirstPauseMilliseconds = 4;

    public static NotFoundException NoRecord(string table) =>
        new($"Table '{table}' has no such record.") { Table = table };

    public async Task<StoredRecord> RunAsync(
        string? ifMatch,
        IdempotentRequest? request,
        CancellationToken cancellation
    )
    {
        // A write has one condition, which these tries need for themselves, and a receipt takes a transaction anyway.
        var tries = ifMatch is null && request is null ? TriesWithoutLock : 0;
        for (var losses = 0; losses < tries; losses++)
        {
            var written = await TryAsync(cancellation);
            if (written is not null)
            {
                return written;
            }

            await Task.Delay(Random.Shared.Next(FirstPauseMilliseconds << losses), cancellation);
        }

        var locked = await connection.WriteInTransactionAsync(table, id, ReadAndReplaceAsync, request, cancellation);
        return locked!;

        async Task ReadAndReplaceAsync(AttemptSession session)
        {
            var old = await session.ReadForUpdateAsync(table, id);
            session.Add(ReplacementOf(old) with { IfMatch = ifMatch });
        }
    }

    /// <returns>Null if another write came first.</returns>
    private async Task<StoredRecord?> TryAsync(CancellationToken cancellation)
    {
        var old = await connection.GetAsync(table, id, cancellation);
        var replacement = ReplacementOf(old);
        try
        {
            return await connection.WriteAsync(replacement, idempotencyKey: null, cancellation);
        }
        catch (UniqornException error) when (error is StaleETagException or ConflictException)
        {
            return null;
        }
    }

    private RecordOperation ReplacementOf(StoredRecord? old)
    {
        if (old is null)
        {
            throw NoRecord(table);
        }

        return new RecordOperation(RecordOperationKind.Replace, table, id, change(old.Value), old.ETag);
    }
}
