using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Locking;
using Uniqorn.Protocol.Records;
using Uniqorn.Protocol.Routing;
using Uniqorn.Protocol.Storage;
using Uniqorn.Protocol.Tables;

namespace Uniqorn.Protocol.Resharding;

/// <summary>
/// A reshard's work on one row, with the silos running or stopped. A copy keeps its tag, because claims quote it. Every
/// step may be repeated.
/// </summary>
internal static class RowMover
{
    /// <summary>A damaged row has none. It moves like any other, and an audit reports it.</summary>
    public static long[] TermsOf(RowKey key, byte[] body, bool localIndex)
    {
        try
        {
            return key.Kind switch
            {
                RowKind.Record => RecordRow.Decode(body).TermsOf(key, localIndex),
                RowKind.Status => Status.Decode(body).TermsOf(key, localIndex),
                RowKind.Table => Table.Decode(body).TermsOf(key, localIndex),
                _ => [],
            };
        }
        catch (Exception error) when (error is InvalidDataException or ArgumentException)
        {
            return [];
        }
    }

    /// <summary>Returns once the target has the source's row, or something else under its key.</summary>
    /// <returns>Whether this call made the copy.</returns>
    public static async Task<bool> CopyAsync(RowKey key, Shard source, Shard target, Layout layout)
    {
        var row = await source.Store.GetAsync(key);
        return row is not null && await PutAsync(key, target, expected: null, row, layout);
    }

    /// <summary>Stores a row under its own tag.</summary>
    /// <returns>False if the row was not as expected.</returns>
    public static Task<bool> PutAsync(RowKey key, Shard shard, Tag? expected, Row row, Layout layout) =>
        WriteAsync(shard, new Write(key, expected, row) { Terms = TermsOf(key, row.Body, layout.LocalIndex) });

    /// <summary>Returns once the shard has no row under this key.</summary>
    public static Task RemoveAsync(RowKey key, Shard shard) => RemoveAsync(key, shard, isUnwanted: _ => true);

    /// <summary>Returns once the shard has no tombstone under this key.</summary>
    public static Task RemoveTombstoneAsync(RowKey key, Shard shard) => RemoveAsync(key, shard, Tombstone.Is);

    private static async Task RemoveAsync(RowKey key, Shard shard, Func<Row, bool> isUnwanted)
    {
        for (var round = 0; round < Rows.MostRounds; round++)
        {
            var row = await shard.Store.GetAsync(key);
            if (row is null || !isUnwanted(row))
            {
                return;
            }

            if (await WriteAsync(shard, new Write(key, row.Tag, Next: null)))
            {
                return;
            }
        }

        throw Failure.Conflict();
    }

    private static async Task<bool> WriteAsync(Shard shard, Write write)
    {
        var outcome = await shard.Store.WriteAsync(write);
        if (outcome is WriteOutcome.Unknown)
        {
            throw Failure.UnavailableWithAdvice(
                $"The {shard} did not confirm a write. The reshard has yet to be finished."
            );
        }

        return outcome is WriteOutcome.Applied;
    }
}
