using Uniqorn.Calls;
using Uniqorn.Tables;
using Uniqorn.Transactions;

namespace Uniqorn;

/// <summary>
/// A table inside a transaction. Reads lock what they see, misses included, and show the transaction its own writes.
/// Writes are buffered: a taken id or key, a missing record or a stale ETag fails the whole transaction at its commit.
/// </summary>
/// <typeparam name="T">The type of the records' values.</typeparam>
public sealed class TransactionTable<T>
{
    private readonly string name;
    private readonly JsonCodec json;
    private readonly AttemptSession session;

    internal TransactionTable(string name, JsonCodec json, AttemptSession session)
    {
        this.name = name;
        this.json = json;
        this.session = session;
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
        TransactionRead[] reads = [.. ids.Select(id => new TransactionRead(name, id.Whole()))];
        var found = await session.ReadAsync(reads);
        return Array.ConvertAll(found, json.ToRecord<T>);
    }

    /// <inheritdoc cref="Table{T}.FindAsync"/>
    public async Task<Record<T>?> FindAsync(string key, object value)
    {
        var read = new TransactionRead(name, Id: null, json.ToLookup(key, value));
        var found = await session.ReadAsync([read]);
        return json.ToRecord<T>(found[0]);
    }

    /// <summary>Stores a record under an id that must be free.</summary>
    public Task CreateAsync(string id, T value) =>
        BufferAsync(RecordOperationKind.Create, id, json.ToJson(value), ifMatch: null);

    /// <summary>Gives a record, which must exist, a new value.</summary>
    public Task ReplaceAsync(string id, T value, string? ifMatch = null) =>
        BufferAsync(RecordOperationKind.Replace, id, json.ToJson(value), ifMatch);

    /// <summary>
    /// Changes some fields of a record, which must exist: <c>new { Balance = 7 }</c>. A null removes its field.
    /// </summary>
    public Task PatchAsync(string id, object changes, string? ifMatch = null) =>
        BufferAsync(RecordOperationKind.Patch, id, json.ToPatch(changes), ifMatch);

    /// <summary>Deletes a record, which must exist.</summary>
    public Task DeleteAsync(string id, string? ifMatch = null) =>
        BufferAsync(RecordOperationKind.Delete, id, value: default, ifMatch);

    private Task BufferAsync(RecordOperationKind kind, string id, ReadOnlyMemory<byte> value, string? ifMatch)
    {
        session.Add(new RecordOperation(kind, name, id.Whole(), value, ifMatch));
        return Task.CompletedTask;
    }
}
