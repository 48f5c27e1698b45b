using Uniqorn.Calls;
using Uniqorn.Transactions;

namespace Uniqorn;

/// <summary>
/// Every call of the client, on values that are still JSON. The typed client and the HTTP API both stand on it.
/// </summary>
internal sealed class Connection(Coordinators coordinators, TimeProvider clock)
{
    private readonly TransactionRunner runner = new(coordinators, clock);

    public TableCalls Tables { get; } = new(coordinators, clock);

    public Task<StoredRecord?> GetAsync(string table, string id, CancellationToken cancellation) =>
        GrainCall.RepeatableAsync(() => coordinators.Records.GetAsync(table, id), cancellation);

    public Task<StoredRecord?> FindAsync(string table, KeyLookup key, CancellationToken cancellation) =>
        GrainCall.RepeatableAsync(() => coordinators.Records.FindAsync(table, key), cancellation);

    public Task<RecordPage> ListAsync(
        string table,
        string prefix,
        bool isDescending,
        int limit,
        string? cursor,
        CancellationToken cancellation
    )
    {
        // Silos of every release can give this one.
        if (prefix is "" && !isDescending)
        {
            return GrainCall.RepeatableAsync(() => coordinators.Records.ListAsync(table, limit, cursor), cancellation);
        }

        return GrainCall.RepeatableAsync(
            () => coordinators.Listings.ListAsync(table, prefix, isDescending, limit, cursor),
            cancellation
        );
    }

    public Task<RecordPage> QueryAsync(IndexQuery query, int limit, string? cursor, CancellationToken cancellation) =>
        GrainCall.RepeatableAsync(() => coordinators.Indexes.QueryAsync(query, limit, cursor), cancellation);

    public Task<StoredRecord?> WriteAsync(
        RecordOperation operation,
        string? idempotencyKey,
        CancellationToken cancellation
    )
    {
        var request = idempotencyKey is null ? null : Fingerprint.RequestOf(idempotencyKey, [operation], []);
        return WriteAsRequestAsync(operation, request, cancellation);
    }

    /// <summary>For a write that is known by another fingerprint than its own.</summary>
    public Task<StoredRecord?> WriteAsRequestAsync(
        RecordOperation operation,
        IdempotentRequest? request,
        CancellationToken cancellation
    )
    {
        if (request is null)
        {
            Enclosing.RefuseWrite(coordinators, operation.Table, operation.Id);
            return GrainCall.OnceAsync(() => coordinators.Records.WriteAsync(operation), cancellation);
        }

        // A write and its receipt are two rows, so they take a transaction.
        return WriteInTransactionAsync(operation.Table, operation.Id, Add, request, cancellation);

        Task Add(AttemptSession session)
        {
            session.Add(operation);
            return Task.CompletedTask;
        }
    }

    /// <summary>Runs a function that buffers one write of this record, and returns the record.</summary>
    public async Task<StoredRecord?> WriteInTransactionAsync(
        string table,
        string id,
        Func<AttemptSession, Task> writeAsync,
        IdempotentRequest? request,
        CancellationToken cancellation
    )
    {
        Enclosing.RefuseWrite(coordinators, table, id);
        var result = await AsSingleCallAsync(runner.RunAsync(RunAsync, returnsRecords: true, request, cancellation));
        return result.Records[0];

        async Task<ReadOnlyMemory<byte>> RunAsync(AttemptSession session)
        {
            await writeAsync(session);
            return default;
        }
    }

    public Task DeleteByKeyAsync(
        string table,
        KeyLookup key,
        string? ifMatch,
        string? idempotencyKey,
        CancellationToken cancellation
    )
    {
        if (idempotencyKey is null)
        {
            return GrainCall.OnceAsync(() => coordinators.Records.DeleteByKeyAsync(table, key, ifMatch), cancellation);
        }

        var request = new IdempotentRequest(idempotencyKey, Fingerprint.OfDelete(table, key, ifMatch));
        return AsSingleCallAsync(TransactAsync(DeleteHolderAsync, request, cancellation));

        async Task<ReadOnlyMemory<byte>> DeleteHolderAsync(AttemptSession session)
        {
            var read = new TransactionRead(table, Id: null, key, ForUpdate: true);
            var found = await session.ReadAsync([read]);
            var holder = found[0] ?? throw Updater.NoRecord(table);
            session.Add(new RecordOperation(RecordOperationKind.Delete, table, holder.Id, IfMatch: ifMatch));
            return default;
        }
    }

    public CounterCalls Counter(string name, CounterAccess access) => new(name, access, coordinators);

    public Task<CounterState[]> ListCountersAsync(int limit, string? after, CancellationToken cancellation) =>
        GrainCall.RepeatableAsync(() => coordinators.DirectCounters.ListAsync(limit, after), cancellation);

    /// <summary>
    /// Runs lists of operations and changes as one transaction, and returns each one's record or value.
    /// </summary>
    public async Task<TransactionResult> ExecuteAsync(
        RecordOperation[] operations,
        CounterChange[] changes,
        string? idempotencyKey,
        CancellationToken cancellation
    )
    {
        var request = Fingerprint.RequestOf(idempotencyKey, operations, changes);
        var onlyReads = request is null && changes.Length == 0 && Array.TrueForAll(operations, IsRead);
        if (onlyReads && coordinators.MayReadUnlocked())
        {
            var seen = await GrainCall.RepeatableAsync(
                () => coordinators.Unlocked.CheckAsync(operations),
                cancellation
            );
            if (seen is not null)
            {
                return seen;
            }
        }

        return await runner.RunAsync(AddAll, returnsRecords: true, request, cancellation);

        static bool IsRead(RecordOperation operation) =>
            operation.Kind is RecordOperationKind.Get or RecordOperationKind.Check;

        Task<ReadOnlyMemory<byte>> AddAll(AttemptSession session)
        {
            foreach (var operation in operations)
            {
                session.Add(operation);
            }

            foreach (var change in changes)
            {
                session.Add(change);
            }

            return Task.FromResult(ReadOnlyMemory<byte>.Empty);
        }
    }

    /// <summary>
    /// Runs a function as one transaction, and returns the bytes that it, or an earlier run of the request, returned.
    /// </summary>
    public async Task<ReadOnlyMemory<byte>> TransactAsync(
        Func<AttemptSession, Task<ReadOnlyMemory<byte>>> function,
        IdempotentRequest? request,
        CancellationToken cancellation
    )
    {
        var result = await runner.RunAsync(function, returnsRecords: false, request, cancellation);
        return result.Returned;
    }

    /// <summary>The same for an application's function, which may call the client again.</summary>
    public Task<ReadOnlyMemory<byte>> TransactForApplicationAsync(
        Func<AttemptSession, Task<ReadOnlyMemory<byte>>> function,
        IdempotentRequest? request,
        CancellationToken cancellation
    )
    {
        Enclosing.RefuseTransaction(coordinators);
        return TransactAsync(RunMarkedAsync, request, cancellation);

        async Task<ReadOnlyMemory<byte>> RunMarkedAsync(AttemptSession session)
        {
            Enclosing.Enter(coordinators, session.Log);
            return await function(session);
        }
    }

    /// <summary>To its caller it is no transaction, so its error has no position.</summary>
    public static async Task<T> AsSingleCallAsync<T>(Task<T> transaction)
    {
        try
        {
            return await transaction;
        }
        catch (UniqornException error)
        {
            error.Operation = null;
            throw;
        }
    }
}
