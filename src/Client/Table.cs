using System.Runtime.CompilerServices;
using Uniqorn.Calls;
using Uniqorn.Tables;

namespace Uniqorn;

/// <summary>
/// Linearizable calls on single records. A write that loses a race throws <see cref="ConflictException"/> and may be
/// tried again. A write with an idempotency key takes effect at most once, and a repeat returns the first result.
/// Cancelling a write ends the wait for it, but it may still happen.
/// </summary>
/// <typeparam name="T">The type of the records' values, stored as JSON.</typeparam>
public sealed class Table<T>
{
    private const int ReadAllPageSize = 500;

    private readonly Connection connection;

    internal Table(string name, Connection connection, JsonCodec json)
    {
        Name = name.Whole();
        this.connection = connection;
        Json = json;
    }

    /// <summary>The table's name.</summary>
    public string Name { get; }

    internal JsonCodec Json { get; }

    /// <summary>Reads the table's definition.</summary>
    public Task<TableDefinition> GetDefinitionAsync(CancellationToken cancellationToken = default) =>
        connection.GetTableAsync(Name, cancellationToken);

    /// <summary>Drops a key. Records keep their values.</summary>
    public Task DropKeyAsync(string key, CancellationToken cancellationToken = default) =>
        connection.DropKeyAsync(Name, key.Whole(), cancellationToken);

    /// <summary>
    /// The records that share a value of a key, up to 1,000. Only an added key or an accepted outage leads to any.
    /// </summary>
    public async Task<IReadOnlyList<KeyViolation>> ListViolationsAsync(CancellationToken cancellationToken = default) =>
        await connection.ListViolationsAsync(Name, cancellationToken);

    /// <summary>The record with this id, or null.</summary>
    public async Task<Record<T>?> GetAsync(string id, CancellationToken cancellationToken = default)
    {
        var stored = await connection.GetAsync(Name, id.Whole(), cancellationToken);
        return Json.ToRecord<T>(stored);
    }

    /// <summary>
    /// The record that holds this value of a key, or null. For a composite key, pass an array with one value for each
    /// field.
    /// </summary>
    public async Task<Record<T>?> FindAsync(string key, object value, CancellationToken cancellationToken = default)
    {
        var lookup = Json.ToLookup(key, value);
        var stored = await connection.FindAsync(Name, lookup, cancellationToken);
        return Json.ToRecord<T>(stored);
    }

    /// <summary>Stores a new record.</summary>
    /// <exception cref="AlreadyExistsException">The id is taken.</exception>
    /// <exception cref="DuplicateKeyException">Another record holds one of its keys.</exception>
    public Task<Record<T>> CreateAsync(
        string id,
        T value,
        string? idempotencyKey = null,
        CancellationToken cancellationToken = default
    )
    {
        var operation = new RecordOperation(RecordOperationKind.Create, Name, id.Whole(), Json.ToJson(value));
        return WriteAsync(operation, idempotencyKey, cancellationToken);
    }

    /// <summary>Gives a record a new value. It never creates one.</summary>
    /// <exception cref="StaleETagException">
    /// The record no longer has the ETag in <paramref name="ifMatch"/>.
    /// </exception>
    /// <exception cref="DuplicateKeyException">Another record holds one of its new keys.</exception>
    public Task<Record<T>> ReplaceAsync(
        string id,
        T value,
        string? ifMatch = null,
        string? idempotencyKey = null,
        CancellationToken cancellationToken = default
    )
    {
        var operation = new RecordOperation(RecordOperationKind.Replace, Name, id.Whole(), Json.ToJson(value), ifMatch);
        return WriteAsync(operation, idempotencyKey, cancellationToken);
    }

    /// <summary>
    /// Changes some fields of a record, as a JSON Merge Patch: <c>new { Balance = 7 }</c>. A null removes its field.
    /// </summary>
    public Task<Record<T>> PatchAsync(
        string id,
        object changes,
        string? ifMatch = null,
        string? idempotencyKey = null,
        CancellationToken cancellationToken = default
    )
    {
        var operation = new RecordOperation(
            RecordOperationKind.Patch,
            Name,
            id.Whole(),
            Json.ToPatch(changes),
            ifMatch
        );
        return WriteAsync(operation, idempotencyKey, cancellationToken);
    }

    /// <summary>Deletes a record, which frees its id and its keys.</summary>
    /// <exception cref="NotFoundException">There is no such record.</exception>
    public Task DeleteAsync(
        string id,
        string? ifMatch = null,
        string? idempotencyKey = null,
        CancellationToken cancellationToken = default
    )
    {
        var operation = new RecordOperation(RecordOperationKind.Delete, Name, id.Whole(), IfMatch: ifMatch);
        return connection.WriteAsync(operation, idempotencyKey, cancellationToken);
    }

    /// <summary>Deletes the record that holds this value of a key.</summary>
    /// <exception cref="NotFoundException">No record holds it.</exception>
    public Task DeleteByKeyAsync(
        string key,
        object value,
        string? ifMatch = null,
        string? idempotencyKey = null,
        CancellationToken cancellationToken = default
    )
    {
        var lookup = Json.ToLookup(key, value);
        return connection.DeleteByKeyAsync(Name, lookup, ifMatch, idempotencyKey, cancellationToken);
    }

    /// <summary>Up to 1,000 records in the byte order of their ids, from a cursor or from the start.</summary>
    public async Task<Page<T>> ListAsync(
        int limit = 100,
        string? cursor = null,
        CancellationToken cancellationToken = default
    )
    {
        var page = await connection.ListAsync(Name, limit, cursor, cancellationToken);
        var records = Array.ConvertAll(page.Items, item => Json.ToRecord<T>(item));
        return new Page<T>(records, page.Cursor);
    }

    /// <summary>
    /// All records, page by page. It is not a snapshot, but a record that exists throughout appears exactly once.
    /// </summary>
    public async IAsyncEnumerable<Record<T>> ReadAllAsync(
        [EnumeratorCancellation] CancellationToken cancellationToken = default
    )
    {
        string? cursor = null;
        do
        {
            var page = await ListAsync(ReadAllPageSize, cursor, cancellationToken);
            foreach (var item in page.Items)
            {
                yield return item;
            }

            cursor = page.Cursor;
        } while (cursor is not null);
    }

    private async Task<Record<T>> WriteAsync(
        RecordOperation operation,
        string? idempotencyKey,
        CancellationToken cancellationToken
    )
    {
        var stored = await connection.WriteAsync(operation, idempotencyKey, cancellationToken);

        // Only a delete gives no record, and it does not come this way.
        return Json.ToRecord<T>(stored)!;
    }
}
