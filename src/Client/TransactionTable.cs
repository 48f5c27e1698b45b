using Uniqorn.Calls;
using Uniqorn.Patches;
using Uniqorn.Tables;
using Uniqorn.Transactions;

namespace Uniqorn;

/// <summary>
/// A table inside a transaction. Its reads, misses included, are one state, and show the transaction its own writes.
/// Writes are buffered: a taken id or key, a missing record or a stale ETag fails the whole transaction at its commit.
/// </summary>
/// <typeparam name="T">The type of the records' values.</typeparam>
public sealed class TransactionTable<T>
{
    private readonly Table<T> table;
    private readonly JsonCodec json;
    private readonly AttemptSession session;
    private readonly WriteOrder writes;

    internal TransactionTable(Table<T> table, AttemptSession session, WriteOrder writes)
    {
        this.table = table;
        this.session = session;
        this.writes = writes;
        json = table.Json;
    }

    /// <summary>The record with this id, or null.</summary>
    public async Task<Record<T>?> GetAsync(string id)
    {
        var records = await GetManyAsync([id]);
        return records[0];
    }

    /// <summary>For each id its record or null, all read in parallel.</summary>
    public async Task<IReadOnlyList<Record<T>?>> GetManyAsync(IEnumerable<string> ids)
    {
        TransactionRead[] reads = [.. ids.Select(id => new TransactionRead(table.Name, id.Whole()))];
        await writes.Turn();
        var found = await session.ReadAsync(reads);
        return Array.ConvertAll(found, json.ToRecord<T>);
    }

    /// <inheritdoc cref="Table{T}.FindAsync"/>
    public async Task<Record<T>?> FindAsync(string key, object value)
    {
        var lookup = await table.LookupOfAsync(key, value, session.Cancellation);
        await writes.Turn();
        var found = await session.ReadAsync([new TransactionRead(table.Name, Id: null, lookup)]);
        return json.ToRecord<T>(found[0]);
    }

    /// <summary>Stores a record under an id that must be free.</summary>
    public Task CreateAsync(string id, T value) =>
        BufferAsync(RecordOperationKind.Create, id, json.ToJson(value), ifMatch: null);

    /// <summary>Stores a record under a new id that sorts by time. Each run of the function gets another.</summary>
    /// <returns>The id.</returns>
    public async Task<string> AddAsync(T value)
    {
        var create = NewIds.Create(table.Name, json.ToJson(value));
        await writes.Buffer(() => session.Add(create));
        return create.Id;
    }

    /// <summary>Gives a record, which must exist, a new value.</summary>
    public Task ReplaceAsync(string id, T value, string? ifMatch = null) =>
        BufferAsync(RecordOperationKind.Replace, id, json.ToJson(value), ifMatch);

    /// <summary>Gives a record a new value, or creates it if there is none.</summary>
    public Task UpsertAsync(string id, T value) =>
        BufferAsync(RecordOperationKind.Upsert, id, json.ToJson(value), ifMatch: null);

    /// <summary>Reads a record, and gives it the value that a function makes of the old one.</summary>
    /// <returns>The new value.</returns>
    /// <exception cref="NotFoundException">There is no such record.</exception>
    public Task<T> UpdateAsync(string id, Func<T, T> change)
    {
        ArgumentNullException.ThrowIfNull(change);
        return writes.RunAsync(ReadAndReplaceAsync);

        async Task<T> ReadAndReplaceAsync()
        {
            var old = await session.ReadForUpdateAsync(table.Name, id.Whole()) ?? throw Updater.NoRecord(table.Name);
            var updated = json.Update(old.Value, change);
            session.Add(new RecordOperation(RecordOperationKind.Replace, table.Name, id, updated.Json));
            return updated.Value;
        }
    }

    /// <summary>
    /// Changes some members of a record, which must exist, as <see cref="Table{T}.PatchAsync"/> does:
    /// <c>new { Balance = 7 }</c>.
    /// </summary>
    public Task PatchAsync(string id, object changes, string? ifMatch = null)
    {
        var patch = new Patch<T>(changes, json.Contracts);
        if (patch.MergePatch is not null)
        {
            return BufferAsync(RecordOperationKind.Patch, id, patch.MergePatch, ifMatch);
        }

        return writes.RunAsync(ReadAndReplaceAsync);

        async Task<bool> ReadAndReplaceAsync()
        {
            // Without a record the commit fails, as after any other write.
            var old = await session.ReadForUpdateAsync(table.Name, id.Whole());
            var value = old is null ? "{}"u8.ToArray() : patch.ApplyTo(old.Value);
            session.Add(new RecordOperation(RecordOperationKind.Replace, table.Name, id, value, ifMatch));
            return true;
        }
    }

    /// <summary>Deletes a record, which must exist.</summary>
    public Task DeleteAsync(string id, string? ifMatch = null) =>
        BufferAsync(RecordOperationKind.Delete, id, value: default, ifMatch);

    private Task BufferAsync(RecordOperationKind kind, string id, ReadOnlyMemory<byte> value, string? ifMatch)
    {
        var operation = new RecordOperation(kind, table.Name, id.Whole(), value, ifMatch);
        return writes.Buffer(() => session.Add(operation));
    }
}
