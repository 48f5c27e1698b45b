using Uniqorn.Calls;
using Uniqorn.Transactions;

namespace Uniqorn;

/// <summary>Every call of the client, on values that are still JSON. The typed client and the HTTP API both stand on it.</summary>
internal sealed class Connection(Coordinators coordinators, TimeProvider clock)
{
    private readonly TransactionRunner runner = new(coordinators, clock);

    public Task<bool> DefineAsync(TableDefinition definition, bool dropOthers, CancellationToken cancellation) =>
        GrainCall.OnceAsync(() => dropOthers ? coordinators.Tables.ReplaceAsync(definition) : coordinators.Tables.DefineAsync(definition), cancellation);

    public Task DropKeyAsync(string table, string key, CancellationToken cancellation) => GrainCall.OnceAsync(() => coordinators.Tables.DropKeyAsync(table, key), cancellation);

    /// <summary>Returns once none of these keys is being built.</summary>
    public async Task AwaitBuildAsync(TableDefinition wanted, CancellationToken cancellation)
    {
        while (Array.Exists((await GetTableAsync(wanted.Name, cancellation)).Keys, key => key.State is KeyState.Building && Array.Exists(wanted.Keys, own => own.Name == key.Name)))
        {
            await Task.Delay(TimeSpan.FromMilliseconds(250), clock, cancellation);
        }
    }

    public Task<TableDefinition[]> ListTablesAsync(CancellationToken cancellation) => GrainCall.RepeatableAsync(() => coordinators.Tables.ListAsync(), cancellation);

    public Task<KeyViolation[]> ListViolationsAsync(string? table, CancellationToken cancellation) =>
        GrainCall.RepeatableAsync(() => coordinators.Tables.ListViolationsAsync(table), cancellation);

    public Task<TableDefinition> GetTableAsync(string table, CancellationToken cancellation) =>
        GrainCall.RepeatableAsync(() => coordinators.Tables.GetAsync(table), cancellation);

    public Task<StoredRecord?> GetAsync(string table, string id, CancellationToken cancellation) =>
        GrainCall.RepeatableAsync(() => coordinators.Records.GetAsync(table, id), cancellation);

    public Task<StoredRecord?> FindAsync(string table, KeyLookup key, CancellationToken cancellation) =>
        GrainCall.RepeatableAsync(() => coordinators.Records.FindAsync(table, key), cancellation);

    public Task<RecordPage> ListAsync(string table, int limit, string? cursor, CancellationToken cancellation) =>
        GrainCall.RepeatableAsync(() => coordinators.Records.ListAsync(table, limit, cursor), cancellation);

    public Task<StoredRecord?> WriteAsync(RecordOperation operation, string? idempotencyKey, CancellationToken cancellation)
    {
        return idempotencyKey is null ? GrainCall.OnceAsync(() => coordinators.Records.WriteAsync(operation), cancellation) : InTransactionAsync();

        async Task<StoredRecord?> InTransactionAsync() => (await ExecuteAsync([operation], [], idempotencyKey, cancellation)).Records[0];
    }

    public Task DeleteByKeyAsync(string table, KeyLookup key, string? ifMatch, string? idempotencyKey, CancellationToken cancellation)
    {
        if (idempotencyKey is null)
        {
            return GrainCall.OnceAsync(() => coordinators.Records.DeleteByKeyAsync(table, key, ifMatch), cancellation);
        }

        return TransactAsync(DeleteAsync, new IdempotentRequest(idempotencyKey, Fingerprint.OfDelete(table, key, ifMatch)), cancellation);

        async Task<ReadOnlyMemory<byte>> DeleteAsync(AttemptSession session)
        {
            var holder = (await session.ReadAsync([new TransactionRead(table, null, key, ForUpdate: true)]))[0]
                ?? throw new NotFoundException($"Table '{table}' has no such record.");
            session.Add(new RecordOperation(RecordOperationKind.Delete, table, holder.Id, IfMatch: ifMatch));
            return default;
        }
    }

    public CounterCalls Counter(string name, CounterAccess access) => new(name, access, coordinators);

    public Task<CounterState[]> ListCountersAsync(int limit, string? after, CancellationToken cancellation) =>
        GrainCall.RepeatableAsync(() => coordinators.DirectCounters.ListAsync(limit, after), cancellation);

    /// <summary>Runs lists of operations and changes as one transaction, and returns each one's record or value.</summary>
    public Task<TransactionResult> ExecuteAsync(RecordOperation[] operations, CounterChange[] changes, string? idempotencyKey, CancellationToken cancellation)
    {
        var request = idempotencyKey is null ? null : new IdempotentRequest(idempotencyKey, Fingerprint.Of(operations, changes));
        return runner.RunAsync(AddAll, returnsRecords: true, request, cancellation);

        Task<ReadOnlyMemory<byte>> AddAll(AttemptSession session)
        {
            Array.ForEach(operations, session.Add);
            Array.ForEach(changes, session.Add);
            return Task.FromResult(ReadOnlyMemory<byte>.Empty);
        }
    }

    /// <summary>Runs a function as one transaction, and returns the bytes that it, or an earlier run of the request, returned.</summary>
    public async Task<ReadOnlyMemory<byte>> TransactAsync(Func<AttemptSession, Task<ReadOnlyMemory<byte>>> function, IdempotentRequest? request, CancellationToken cancellation) =>
        (await runner.RunAsync(function, returnsRecords: false, request, cancellation)).Returned;
}
