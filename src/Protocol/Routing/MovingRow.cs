using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Storage;

namespace Uniqorn.Protocol.Routing;

/// <summary>What the local index finds a stored row by. Only the floors above can tell that from its body.</summary>
internal delegate long[] TermsOfRow(RowKey key, byte[] body, bool localIndex);

/// <summary>
/// One row whose bucket moves, as a row with conditional writes like any other. The source's copy is frozen, because
/// the source answers only at an epoch in which nobody writes there. The target's, if there is one, is the later.
/// </summary>
/// <remarks>
/// Every write is flushed: to lose one would bring back the source's copy, or a tombstone that was thought gone.
/// </remarks>
/// <param name="key">The row.</param>
/// <param name="source">Where it was; null once every row has been copied.</param>
/// <param name="target">Where it will be.</param>
internal sealed class MovingRow(RowKey key, IStore? source, IStore target)
{
    public async Task<Row?> GetAsync()
    {
        var atTarget = await target.GetAsync(key);
        return atTarget is null ? await ReadSourceAsync() : Tombstone.Hide(atTarget);
    }

    /// <summary>
    /// An insert, a replace or a delete. Its condition is tested on the row as it is read. The write then depends on
    /// the target being as it was read, which it is for as long as the row is unchanged and nobody has copied it.
    /// </summary>
    public async Task<WriteOutcome> WriteAsync(Write write, ITagSource tags)
    {
        for (var round = 0; round < Rows.MostRounds; round++)
        {
            var atTarget = await target.GetAsync(key);
            var needsSource = atTarget is null || write.Next is null;
            var atSource = needsSource ? await ReadSourceAsync() : null;
            var current = Tombstone.Hide(atTarget ?? atSource);
            if (current?.Tag != write.Expected)
            {
                return WriteOutcome.Refused;
            }

            var placed = write with { Expected = atTarget?.Tag, Flush = true };
            var needsTombstone = write.Next is null && atSource is not null;
            if (needsTombstone)
            {
                placed = Tombstone.InPlaceOf(key, atTarget?.Tag, tags.NextFor(key)) with { Decides = write.Decides };
            }

            var outcome = await target.WriteAsync(placed);
            if (outcome is not WriteOutcome.Refused)
            {
                return outcome;
            }
        }

        throw Failure.Conflict();
    }

    /// <summary>
    /// One that races with a delete may land on the tombstone, and is called applied. That is as if the delete had come
    /// just after it, and nothing rests on an append.
    /// </summary>
    public async Task<WriteOutcome> AppendAsync(Write append, Func<Row, long[]> termsOf)
    {
        var atTarget = await target.GetAsync(key);
        if (Tombstone.Is(atTarget))
        {
            return WriteOutcome.Refused;
        }

        if (atTarget is null && await ReadSourceAsync() is { } original)
        {
            var copied = await target.WriteAsync(
                new Write(key, Expected: null, original) { Terms = termsOf(original) }
            );
            if (copied is WriteOutcome.Unknown)
            {
                return copied;
            }
        }

        return await target.WriteAsync(append);
    }

    private Task<Row?> ReadSourceAsync() => source is null ? Task.FromResult<Row?>(null) : source.GetAsync(key);
}
