using System.Collections.Concurrent;
using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Keys;
using Uniqorn.Protocol.Routing;
using Uniqorn.Protocol.Storage;

namespace Uniqorn.Protocol.Tables;

/// <summary>
/// The definitions as this process last saw them. No lease or clock keeps them fresh: a call looks again wherever an
/// old one could make its answer wrong, and throws "conflict" if there is a newer.
/// </summary>
internal sealed class TableCatalog(TableRows stored, ShardRouter router)
{
    private readonly ConcurrentDictionary<string, Table> known = new(StringComparer.Ordinal);

    public bool AnyIndexDown => router.AnyIndexDown;

    public ValueTask<Table> GetAsync(string name) => name is not null && known.TryGetValue(name, out var table) ? new(table) : new(ReadAsync(name));

    public async Task<Table> ReadAsync(string? name) => Learn(await stored.ReadAsync(Limits.CheckTableName(name)));

    /// <summary>Defines a table, or changes one.</summary>
    public async Task<(Table Table, bool Created)> ChangeAsync(string name, Func<Table?, Table> change)
    {
        var (table, created) = await stored.ChangeAsync(Limits.CheckTableName(name), change);
        return (Learn(table), created);
    }

    /// <summary>Makes a call, and makes it again if it changed nothing and a newer definition may give another answer.</summary>
    public Task<T> UseAsync<T>(string name, Func<Table, Task<T>> callAsync) => LastTryAsync(name, callAsync).Unwrap();

    /// <summary>Whether a call that failed under this definition should be made again.</summary>
    public async Task<bool> DeservesRetryAsync(Table used, FailureException failure, bool outageWasKnown)
    {
        var outage = failure.Code is FailureCode.Unavailable && AnyIndexDown;
        if (outage || failure.KeyName is not null || failure.Code is FailureCode.Invalid or FailureCode.TooLarge)
        {
            await Branches.TryAsync(ReadAsync(used.Name));
        }

        return failure.Code is not FailureCode.OutcomeUnknown && (known[used.Name].Revision > used.Revision || (outage && used.AcceptsOutage && !outageWasKnown));
    }

    /// <summary>
    /// Lets a write go on only if its keys cannot escape a build. A build publishes the definition and then fences every
    /// row. So a record shows in its version whether the build has passed, and a create, which must have stored its
    /// placeholder by now, either reads the new definition here or has that placeholder fenced.
    /// </summary>
    public async Task ConfirmWriteAsync(Table used, RecordAddress address, Content? before, Content after)
    {
        // A new repair mark rests on the table's policy, so that is looked up too.
        if (before is null || before.TableVersion > used.Version || after.AwaitsRepair)
        {
            await ConfirmAsync(used, router.ShardOf(address.ToRowKey()));
        }

        if (before?.TableVersion > used.Version)
        {
            await ReadAsync(used.Name);
            throw Failure.Conflict();
        }
    }

    /// <summary>A miss means nothing if the key has been replaced by another of the same name, or is still being built.</summary>
    public async Task ConfirmMissAsync(Table used, KeyAddress key)
    {
        var (rule, shards) = (used.RuleOf(key.Key)!, router[ShardRole.Data]);
        if (rule.State is RuleState.Building)
        {
            throw (await ReadAsync(used.Name)).Revision > used.Revision ? Failure.Conflict() : Failure.StillBuilding(used.Name, rule.Name);
        }

        // Any copy will do, so the key picks one.
        var first = (int)(key.Key.Low % (uint)shards.Length);
        await ConfirmAsync(used, shards.Skip(first).Concat(shards).FirstOrDefault(shard => !shard.Store.IsDown, shards[first]));
    }

    private async Task<Task<T>> LastTryAsync<T>(string name, Func<Table, Task<T>> callAsync)
    {
        for (var table = await GetAsync(name); ; table = known[name])
        {
            var outageWasKnown = AnyIndexDown;
            Task<T> call;
            try
            {
                await (call = callAsync(table)).Settled();
            }
            catch (FailureException refusal)
            {
                call = Task.FromException<T>(refusal);
            }

            if (call.Failure() is not { } failure || !await DeservesRetryAsync(table, failure, outageWasKnown))
            {
                return call;
            }
        }
    }

    private async Task ConfirmAsync(Table used, Shard shard)
    {
        if (await stored.ReadAtAsync(used.Name, shard, used) is var table && table.Revision > used.Revision)
        {
            Learn(table);
            throw Failure.Conflict();
        }
    }

    private Table Learn(Table table) => known.AddOrUpdate(table.Name, table, (_, old) => old.Revision >= table.Revision ? old : table);
}
