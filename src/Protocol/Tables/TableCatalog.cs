using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Keys;
using Uniqorn.Protocol.Routing;
using Uniqorn.Protocol.Storage;

namespace Uniqorn.Protocol.Tables;

/// <summary>
/// The definitions as this process last saw them. No lease or clock keeps keys safe: a call looks again wherever an old
/// definition could make its answer wrong, and throws "conflict" if there is a newer. Only the news of a drop travels
/// by the clock.
/// </summary>
internal sealed class TableCatalog(TableRows stored, TableChanges changes, KnownTables known, ShardRouter router)
{
    public bool AnyIndexDown => router.AnyIndexDown;

    /// <summary>The definition as last seen, which may be out of date, or that of a dropped table.</summary>
    public ValueTask<Table> GetAsync(string? name)
    {
        if (name is not null && known.Find(name) is { } table)
        {
            return ValueTask.FromResult(table);
        }

        return new ValueTask<Table>(ReadAsync(name));
    }

    /// <summary>The definition as it is stored, which may be that of a dropped table.</summary>
    public Task<Table> ReadAsync(string? name) => known.LearnAsync(() => stored.ReadAsync(Limits.CheckTableName(name)));

    /// <summary>Like <see cref="GetAsync"/>, for a caller: a dropped table is "not-found".</summary>
    public async ValueTask<Table> GetExistingAsync(string? name)
    {
        var table = await GetAsync(name);

        // It may have been defined again.
        return table.IsDropped ? await ReadExistingAsync(name) : table;
    }

    /// <summary>Like <see cref="ReadAsync"/>, for a caller.</summary>
    public async Task<Table> ReadExistingAsync(string? name)
    {
        var table = await ReadAsync(name);
        if (table.IsDropped)
        {
            throw Failure.NoTable(table.Name);
        }

        return table;
    }

    /// <inheritdoc cref="TableChanges.ChangeAsync"/>
    /// <returns>True if the table is new.</returns>
    public async Task<bool> ChangeAsync(string name, Func<Table?, Table> change)
    {
        var isNew = false;
        await known.LearnAsync(StoreAsync);
        return isNew;

        async Task<Table> StoreAsync()
        {
            (var table, isNew) = await changes.ChangeAsync(Limits.CheckTableName(name), change);
            return table;
        }
    }

    /// <summary>Defines a table that is new or follows a dropped one, or changes one that exists.</summary>
    /// <returns>True if the table is new.</returns>
    public async Task<bool> DefineAsync(Table wanted, Func<Table, Table> change)
    {
        // A program that starts while the definition's shard is down must not fail on a table that is as it wants it.
        if (await stored.CopiesShowNoChangeAsync(wanted.Name, change))
        {
            return false;
        }

        await changes.AwaitFreedAsync(wanted.Name);
        return await ChangeAsync(wanted.Name, Changed);

        Table Changed(Table? old)
        {
            if (old is null)
            {
                return wanted;
            }

            return old.IsDropped ? old.FollowedBy(wanted) : change(old);
        }
    }

    /// <inheritdoc cref="TableChanges.DropAsync"/>
    public Task DropAsync(string name) => known.LearnAsync(() => changes.DropAsync(Limits.CheckTableName(name)));

    /// <summary>
    /// Makes a call, and makes it again if it changed nothing and a newer definition may give another answer.
    /// </summary>
    public async Task<Result<T>> UseAsync<T>(string name, Func<Table, Task<Result<T>>> callAsync)
    {
        while (true)
        {
            var table = await GetExistingAsync(name);
            var outageWasKnown = AnyIndexDown;
            try
            {
                var result = await callAsync(table);
                var isFinal = !result.IsRefused || !await DeservesRetryAsync(table, result.Refusal);
                if (isFinal)
                {
                    return result;
                }
            }
            catch (FailureException failure)
            {
                var isFinal = !await DeservesRetryAsync(table, failure, outageWasKnown);
                if (isFinal)
                {
                    throw;
                }
            }
        }
    }

    /// <summary>The same for a step that only checks input against the definition.</summary>
    public async ValueTask<T> DeriveAsync<T>(string name, Func<Table, T> derive)
    {
        var result = await UseAsync(name, table => Task.FromResult<Result<T>>(derive(table)));
        return result.Value;
    }

    /// <summary>Whether a call that was refused under this definition should be made again.</summary>
    public async Task<bool> DeservesRetryAsync(Table used, Refusal refusal)
    {
        // The key may have been dropped since.
        if (refusal.Code is RefusalCode.DuplicateKey)
        {
            await Branches.TryAsync(ReadAsync(used.Name));
        }

        return IsOutOfDate(used);
    }

    /// <summary>Whether a call that failed under this definition should be made again.</summary>
    public async Task<bool> DeservesRetryAsync(Table used, FailureException failure, bool outageWasKnown)
    {
        if (failure.Code is FailureCode.OutcomeUnknown)
        {
            return false;
        }

        // A copy may lag, so only the deciding row can say that the table has no key or index of some name.
        if (failure.KeyName is not null)
        {
            await known.LearnAsync(() => stored.ReadWithoutCopiesAsync(used.Name));
        }

        var metOutage = failure.Code is FailureCode.Unavailable && AnyIndexDown;
        var mayRestOnKeys = failure.Code is FailureCode.Invalid or FailureCode.TooLarge;
        if (metOutage || mayRestOnKeys)
        {
            await Branches.TryAsync(ReadAsync(used.Name));
        }

        // Now that the outage is known, a table that accepts it marks the key and does not try to claim it.
        var canAcceptOutageNow = metOutage && used.AcceptsOutage && !outageWasKnown;
        return IsOutOfDate(used) || canAcceptOutageNow;
    }

    /// <summary>
    /// Lets a write go on only if its keys cannot escape a build. A build publishes the definition and then fences
    /// every row. So a record shows in its version whether the build has passed, and a create, which must have stored
    /// its placeholder by now, either reads the new definition here or has that placeholder fenced.
    /// </summary>
    public async Task ConfirmWriteAsync(Table used, RecordAddress address, Content? before, Content after)
    {
        var isCreate = before is null;
        var recordIsNewer = before is not null && before.TableVersion > used.Version;

        // A new repair mark rests on the table's policy, so that is looked up too.
        if (isCreate || recordIsNewer || after.AwaitsRepair)
        {
            await ConfirmAtAsync(used, routes => routes.ShardOf(address.ToRowKey()));
        }

        if (after.AwaitsRepair && used.AcceptsOutage)
        {
            await ConfirmOpenAsync(used);
        }

        // The copy on this shard lags behind the record.
        if (recordIsNewer)
        {
            await ReadAsync(used.Name);
            throw Failure.Conflict();
        }
    }

    /// <summary>
    /// Must come before a query's scan, because only an index that is ready has every record's entry.
    /// </summary>
    public async ValueTask RequireReadyAsync(Table used, KeyRule index)
    {
        if (index.State is RuleState.Ready)
        {
            return;
        }

        await RequireNewestAsync(used);
        if (index.State is RuleState.Building)
        {
            throw Failure.IndexBuilding(used.Name, index.Name);
        }

        throw Failure.IndexViolated(used.Name, index.Name);
    }

    /// <summary>
    /// A miss means nothing if the key has been dropped, is about to be, or is still being built. A query misses all
    /// records that it does not give.
    /// </summary>
    public async Task ConfirmMissAsync(Table used, KeyAddress key)
    {
        var rule = used.RuleOf(key.Key)!;
        if (rule.State is RuleState.Building)
        {
            await RequireNewestAsync(used);
            throw Failure.StillBuilding(used.Name, rule.Name);
        }

        await ConfirmAtAsync(used, routes => AnyDataShard(routes, key));
        await ConfirmOpenAsync(used);
    }

    /// <summary>
    /// Must follow whatever a call has read of a table, before anything rests on that. It throws if the table has been
    /// dropped, in which case a missing record or a free key may only have been freed. While the table is in use, it
    /// takes a read only now and then.
    /// </summary>
    /// <param name="used">The definition that the call had before its reads.</param>
    /// <param name="record">Picks the shard to ask, so that the call depends on no other.</param>
    public Task ConfirmExistsAsync(Table used, RecordAddress record)
    {
        if (known.SurelyExists(used))
        {
            return Task.CompletedTask;
        }

        return LookForDropAsync(used, record);
    }

    /// <inheritdoc cref="TableChanges.AnnounceDropAsync"/>
    public Task AnnounceDropAsync(string name) => changes.AnnounceDropAsync(known[name]);

    public bool IsOutOfDate(Table used) => known[used.Name].Revision > used.Revision;

    private async Task RequireNewestAsync(Table used)
    {
        var current = await ReadAsync(used.Name);
        if (current.Revision > used.Revision)
        {
            throw Failure.Conflict();
        }
    }

    private async Task LookForDropAsync(Table used, RecordAddress record)
    {
        var row = record.ToRowKey();
        var newest = await known.LearnAsync(() => stored.ReadAtAsync(routes => routes.ShardOf(row), used));

        // A drop whose silo died may have left no other sign here.
        if (newest.IsClosed)
        {
            newest = await ReadAsync(used.Name);
        }

        if (newest.DroppedVersion > used.DroppedVersion)
        {
            await GetExistingAsync(used.Name);

            // There is a new table of that name, on which the call starts over.
            throw Failure.Conflict();
        }
    }

    /// <summary>
    /// Any copy will do, so the key picks one, which spreads the reads. One that is down is passed over.
    /// </summary>
    private static Shard AnyDataShard(Routes routes, KeyAddress key)
    {
        var shards = routes.HomesOf(ShardRole.Data);
        var first = (int)(key.Key.Low % (uint)shards.Length);
        for (var offset = 0; offset < shards.Length; offset++)
        {
            var shard = shards[(first + offset) % shards.Length];
            if (!shard.Store.IsDown)
            {
                return shard;
            }
        }

        return shards[first];
    }

    /// <summary>
    /// Reads the shard's copy, and throws "conflict" if the definition that was used is not the newest.
    /// </summary>
    private async Task ConfirmAtAsync(Table used, Func<Routes, Shard> choose)
    {
        var newest = await known.LearnAsync(() => stored.ReadAtAsync(choose, used));
        if (newest.Revision > used.Revision)
        {
            throw Failure.Conflict();
        }
    }

    /// <summary>If the definition is closed, waits for the next one and throws "conflict".</summary>
    private async ValueTask ConfirmOpenAsync(Table used)
    {
        if (used.IsClosed)
        {
            await known.LearnAsync(() => changes.AwaitChangeAsync(used));
            throw Failure.Conflict();
        }
    }
}
