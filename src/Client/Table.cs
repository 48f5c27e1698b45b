using System.Runtime.CompilerServices;
using Uniqorn.Calls;
using Uniqorn.Keys;
using Uniqorn.Patches;
using Uniqorn.Tables;

namespace Uniqorn;

/// <summary>
/// Linearizable calls on single records. A write that loses a race is tried again, for up to ten seconds. A write with
/// an idempotency key takes effect at most once, and a repeat returns the first result.
/// Cancelling a write ends the wait for it, but it may still happen.
/// </summary>
/// <typeparam name="T">The type of the records' values, stored as JSON.</typeparam>
public sealed class Table<T>
{
    // Enough to share the shards' batches, and too few to crowd others out of a silo.
    private const int ReadsAtOnce = 128;

    private readonly Connection connection;
    private readonly Lookups lookups;

    internal Table(string name, Connection connection, JsonCodec json, Lookups lookups)
    {
        Name = name.Whole();
        this.connection = connection;
        this.lookups = lookups;
        Json = json;
    }

    /// <summary>The table's name.</summary>
    public string Name { get; }

    internal JsonCodec Json { get; }

    /// <summary>Reads the table's definition.</summary>
    public Task<TableDefinition> GetDefinitionAsync(CancellationToken cancellationToken = default) =>
        connection.Tables.GetAsync(Name, cancellationToken);

    /// <summary>Drops a key. Records keep their values.</summary>
    public Task DropKeyAsync(string key, CancellationToken cancellationToken = default) =>
        connection.Tables.DropKeyAsync(Name, key.Whole(), cancellationToken);

    /// <summary>Drops an index. Records keep their values.</summary>
    public Task DropIndexAsync(string index, CancellationToken cancellationToken = default) =>
        connection.Tables.DropIndexAsync(Name, index.Whole(), cancellationToken);

    /// <summary>
    /// Drops the table and all its records for good, which takes about two seconds. The name can be defined again once
    /// a job has freed the rows; until then that is <see cref="UnavailableException"/>.
    /// </summary>
    /// <exception cref="NotFoundException">There is no such table.</exception>
    public Task DropAsync(CancellationToken cancellationToken = default) =>
        connection.Tables.DropAsync(Name, cancellationToken);

    /// <summary>
    /// The records that share a value of a key, up to 1,000. Only an added key or an accepted outage leads to any.
    /// </summary>
    public async Task<IReadOnlyList<KeyViolation>> ListViolationsAsync(CancellationToken cancellationToken = default) =>
        await connection.Tables.ListViolationsAsync(Name, cancellationToken);

    /// <summary>The record with this id, or null.</summary>
    public async Task<Record<T>?> GetAsync(string id, CancellationToken cancellationToken = default)
    {
        var stored = await connection.GetAsync(Name, id.Whole(), cancellationToken);
        return Json.ToRecord<T>(stored);
    }

    /// <summary>
    /// For each id its record or null. Each is read by itself: for one state of all, use a transaction.
    /// </summary>
    public async Task<IReadOnlyList<Record<T>?>> GetManyAsync(
        IEnumerable<string> ids,
        CancellationToken cancellationToken = default
    )
    {
        ArgumentNullException.ThrowIfNull(ids);
        List<Record<T>?> records = [];
        foreach (var chunk in ids.Chunk(ReadsAtOnce))
        {
            records.AddRange(await Task.WhenAll(chunk.Select(id => GetAsync(id, cancellationToken))));
        }

        return records;
    }

    /// <summary>
    /// The record that holds this value of a key, or null. For a composite key, pass a tuple, an array or an anonymous
    /// object with one value for each field. A string is looked up as it is, and any other value as the record writes
    /// it.
    /// </summary>
    public async Task<Record<T>?> FindAsync(string key, object value, CancellationToken cancellationToken = default)
    {
        var lookup = await LookupOfAsync(key, value, cancellationToken);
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

    /// <summary>Stores a new record under an id that is made up for it. Such ids sort by time.</summary>
    /// <exception cref="DuplicateKeyException">Another record holds one of its keys.</exception>
    public Task<Record<T>> AddAsync(
        T value,
        string? idempotencyKey = null,
        CancellationToken cancellationToken = default
    ) => WriteAsync(NewIds.Create(Name, Json.ToJson(value)), idempotencyKey, cancellationToken);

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

    /// <summary>Gives a record a new value, or creates it if there is none.</summary>
    /// <exception cref="DuplicateKeyException">Another record holds one of its new keys.</exception>
    public async Task<(Record<T> Record, bool Created)> UpsertAsync(
        string id,
        T value,
        string? idempotencyKey = null,
        CancellationToken cancellationToken = default
    )
    {
        var operation = new RecordOperation(RecordOperationKind.Upsert, Name, id.Whole(), Json.ToJson(value));
        var written = Json.ReadBack<T>(operation.Value);
        var stored = await connection.WriteAsync(operation, idempotencyKey, cancellationToken);
        return (JsonCodec.ToRecord(stored!, written), stored!.IsNew);
    }

    /// <summary>
    /// Gives a record the value that a function makes of the old one: <c>o => o with { Paid = true }</c>. The function
    /// runs again if another write came first, so it should have no other effects. If it throws, nothing is stored.
    /// </summary>
    /// <exception cref="NotFoundException">There is no such record.</exception>
    /// <exception cref="DuplicateKeyException">Another record holds one of its new keys.</exception>
    public async Task<Record<T>> UpdateAsync(
        string id,
        Func<T, T> change,
        string? idempotencyKey = null,
        CancellationToken cancellationToken = default
    )
    {
        ArgumentNullException.ThrowIfNull(change);
        var updater = new Updater(connection, Name, id.Whole(), old => Json.Update(old, change).Json);
        var request = idempotencyKey is null
            ? null
            : new IdempotentRequest(idempotencyKey, Fingerprint.OfUpdate(Name, id));
        return Json.ToRecord<T>(await updater.RunAsync(ifMatch: null, request, cancellationToken));
    }

    /// <summary>
    /// Changes some members of a record, as <c>with</c> would: <c>new { Balance = 7 }</c>. An anonymous object within
    /// it changes some members of that member, and a dictionary some entries.
    /// </summary>
    /// <exception cref="InvalidRequestException">
    /// The record's type has no such member, or could not be read with this value.
    /// </exception>
    public Task<Record<T>> PatchAsync(
        string id,
        object changes,
        string? ifMatch = null,
        string? idempotencyKey = null,
        CancellationToken cancellationToken = default
    )
    {
        var patch = new Patch<T>(changes, Json.Contracts);
        var asGiven = new RecordOperation(RecordOperationKind.Patch, Name, id.Whole(), patch.AsGiven, ifMatch);
        return ApplyAsync(patch, asGiven, Fingerprint.RequestOf(idempotencyKey, [asGiven], []), cancellationToken);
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
    public async Task DeleteByKeyAsync(
        string key,
        object value,
        string? ifMatch = null,
        string? idempotencyKey = null,
        CancellationToken cancellationToken = default
    )
    {
        var lookup = await LookupOfAsync(key, value, cancellationToken);
        await connection.DeleteByKeyAsync(Name, lookup, ifMatch, idempotencyKey, cancellationToken);
    }

    /// <summary>Up to 1,000 records in the byte order of their ids, from a cursor or from the start.</summary>
    public Task<Page<T>> ListAsync(
        int limit = 100,
        string? cursor = null,
        CancellationToken cancellationToken = default
    ) => WithPrefix("").PageAsync(limit, cursor, cancellationToken);

    /// <summary>
    /// All records, page by page. It is not a snapshot, but a record that exists throughout appears exactly once.
    /// </summary>
    public async IAsyncEnumerable<Record<T>> ReadAllAsync(
        [EnumeratorCancellation] CancellationToken cancellationToken = default
    )
    {
        await foreach (var record in WithPrefix("").WithCancellation(cancellationToken))
        {
            yield return record;
        }
    }

    /// <summary>The records whose ids begin with this text, which may be empty. This makes no call.</summary>
    public Listing<T> WithPrefix(string prefix)
    {
        prefix.Whole();
        return new Listing<T>(ReadPageAsync, Json);

        Task<RecordPage> ReadPageAsync(bool isDescending, int limit, string? cursor, CancellationToken cancellation) =>
            connection.ListAsync(Name, prefix, isDescending, limit, cursor, cancellation);
    }

    /// <summary>All records in an index that has no fields. This makes no call.</summary>
    public Query<T> Query(string index) => Query(index, Array.Empty<object>());

    /// <summary>
    /// The records that have this value in an index. It is given as for <see cref="FindAsync"/>. This makes no call.
    /// </summary>
    public Query<T> Query(string index, object value) =>
        Query(index, value, (stored, _) => ValueTask.FromResult(Json.ToRecord<T>(stored)));

    /// <summary>A query whose records become something else than the table's type.</summary>
    internal Query<TItem> Query<TItem>(string index, object value, Query<TItem>.ToItem toItemAsync)
    {
        return new Query<TItem>(new QueryTerms(index.Whole(), value), ReadPageAsync, toItemAsync);

        async Task<RecordPage> ReadPageAsync(
            QueryTerms terms,
            int limit,
            string? cursor,
            CancellationToken cancellation
        )
        {
            var query = await lookups.QueryOfAsync<T>(Name, terms, cancellation);
            return await connection.QueryAsync(query, limit, cursor, cancellation);
        }
    }

    internal ValueTask<KeyLookup> LookupOfAsync(string key, object value, CancellationToken cancellation) =>
        lookups.OfAsync<T>(Name, key, value, cancellation);

    private async Task<Record<T>> ApplyAsync(
        Patch<T> patch,
        RecordOperation asGiven,
        IdempotentRequest? request,
        CancellationToken cancellation
    )
    {
        if (patch.MergePatch is null)
        {
            var updater = new Updater(connection, Name, asGiven.Id, patch.ApplyTo);
            return Json.ToRecord<T>(await updater.RunAsync(asGiven.IfMatch, request, cancellation));
        }

        var stored = await connection.WriteAsRequestAsync(
            asGiven with
            {
                Value = patch.MergePatch,
            },
            request,
            cancellation
        );
        return Json.ToRecord<T>(stored!);
    }

    private async Task<Record<T>> WriteAsync(
        RecordOperation operation,
        string? idempotencyKey,
        CancellationToken cancellationToken
    )
    {
        var written = Json.ReadBack<T>(operation.Value);
        var stored = await connection.WriteAsync(operation, idempotencyKey, cancellationToken);

        // Only a delete gives no record, and it does not come this way.
        return JsonCodec.ToRecord(stored!, written);
    }
}
