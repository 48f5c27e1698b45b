using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Records;
using Uniqorn.Protocol.Storage;
using Uniqorn.Protocol.Tables;

namespace Uniqorn.Protocol.Transactions;

/// <summary>What a read without a lock has shown.</summary>
/// <param name="Read">The read. One by key that found a record stands here as a read of its id.</param>
/// <param name="ETag">The record's ETag; null if there was none.</param>
internal sealed record Seen(Read Read, Tag? ETag)
{
    public bool IsMiss => ETag is null;
}

/// <summary>
/// Reads for a first attempt, and writes nothing. An ETag never comes back, so a record that has the same one at two
/// reads had it in between. Records that are all read, and then all read again, were therefore one state (T2).
/// </summary>
internal sealed class Looker(RecordRows records, KeyIndex index, TableCatalog tables)
{
    /// <summary>Throws "conflict" if something that was seen earlier has changed.</summary>
    /// <returns>One record for each read, or null if only locks can show them as one state.</returns>
    public async Task<List<ResultRecord?>?> LookAsync(IReadOnlyList<Read> reads, IReadOnlyList<Seen> earlier)
    {
        Budget.CheckCount(Math.Max(reads.Count, earlier.Count));
        HashSet<Seen> changed;
        List<ResultRecord?> found;
        try
        {
            found = await ReadAllAsync(reads);
            Seen[] fresh = [.. reads.Zip(found, SeenOf)];

            // A record may come and go between two reads that both miss it. So a miss is known only for the instant of
            // its read, and two misses have no instant in common.
            Seen[] misses = [.. earlier.Concat(fresh).Where(seen => seen.IsMiss).Distinct()];
            if (misses.Length > 1)
            {
                return null;
            }

            changed = await FindChangedAsync(earlier, fresh, misses);
        }
        catch (FailureException)
        {
            // Whether it is true of one state, and whether a fallback can do without a shard, is for the locks to say.
            return null;
        }

        if (changed.Count == 0)
        {
            return found;
        }

        if (changed.Overlaps(earlier))
        {
            throw Failure.Conflict();
        }

        return null;
    }

    /// <summary>Runs a whole transaction of gets and checks.</summary>
    /// <returns>Null if it needs locks.</returns>
    public async Task<Result<Outcome?>> CheckAsync(IReadOnlyList<Operation> operations)
    {
        Read[] reads = [.. operations.Select(operation => new ReadById(operation.Address))];
        var found = operations.Any(operation => operation.Writes) ? null : await LookAsync(reads, earlier: []);
        if (found is null)
        {
            return default(Outcome);
        }

        foreach (var (position, operation) in operations.Index())
        {
            if (operation.Check(found[position]?.Content) is { } refusal)
            {
                return refusal.About(new Subject(operation.Address.Table, Position: position));
            }

            if (operation.Kind is OperationKind.Check)
            {
                found[position] = null;
            }
        }

        return new Outcome(found, Returned: default, Values: []);
    }

    private static Seen SeenOf(Read read, ResultRecord? found)
    {
        if (found is not null && read is ReadByKey byKey)
        {
            return new Seen(new ReadById(new RecordAddress(byKey.Key.Table, found.Id)), found.Content.ETag);
        }

        return new Seen(read, found?.Content.ETag);
    }

    /// <summary>
    /// Picks one instant, which is that of the miss if there is one. Every record that exists has been read before it,
    /// and is read again after it.
    /// </summary>
    private async Task<HashSet<Seen>> FindChangedAsync(IReadOnlyList<Seen> earlier, Seen[] fresh, Seen[] misses)
    {
        // A read that was made by itself is such an instant already, unless an earlier read is the one miss.
        if (fresh is [var only] && (only.IsMiss || misses.Length == 0))
        {
            return await ReadAgainAsync(earlier.Where(seen => !seen.IsMiss));
        }

        var changed = await ReadAgainAsync(misses);
        if (changed.Count > 0)
        {
            return changed;
        }

        return await ReadAgainAsync(earlier.Concat(fresh).Where(seen => !seen.IsMiss));
    }

    /// <returns>Those that are no longer as they were seen.</returns>
    private async Task<HashSet<Seen>> ReadAgainAsync(IEnumerable<Seen> all)
    {
        HashSet<Seen> changed = [];
        foreach (var chunk in Chunks.Of(all))
        {
            var now = await Branches.CollectAsync(chunk.Select(seen => ReadOneAsync(seen.Read)));
            changed.UnionWith(chunk.Where((seen, position) => seen.ETag != now[position]?.Content.ETag));
        }

        return changed;
    }

    private async Task<List<ResultRecord?>> ReadAllAsync(IReadOnlyList<Read> reads)
    {
        var budget = new Budget();
        List<ResultRecord?> found = [];
        foreach (var chunk in Chunks.Of(reads))
        {
            var results = await Branches.CollectAsync(chunk.Select(ReadOneAsync));
            budget.Spend(ResultRecord.BytesOf(results));
            found.AddRange(results);
        }

        return found;
    }

    private Task<ResultRecord?> ReadOneAsync(Read read)
    {
        if (read is ReadByKey byKey)
        {
            return FindAsync(byKey);
        }

        return GetAsync(((ReadById)read).Address);
    }

    private async Task<ResultRecord?> GetAsync(RecordAddress address)
    {
        var table = await tables.GetExistingAsync(address.Table);
        var view = await records.ViewAsync(address);
        await tables.ConfirmExistsAsync(table, address);
        return ResultRecord.Of(address, view.Content);
    }

    /// <summary>Never through the local index, whose misses are of no one instant.</summary>
    private async Task<ResultRecord?> FindAsync(ReadByKey read)
    {
        var lookup = await index.LookUpAsync(read.Key);
        if (lookup.Holder is not { } holder)
        {
            await tables.ConfirmMissAsync(read.Table, read.Key);
            return null;
        }

        await tables.ConfirmExistsAsync(read.Table, holder.Address);
        return ResultRecord.Of(holder.Address, holder.Content);
    }
}
