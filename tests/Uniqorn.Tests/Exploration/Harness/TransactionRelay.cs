using Uniqorn.Grains.Coordinators;

namespace Uniqorn.Tests.Exploration.Harness;

/// <summary>Stands where the network is between a caller and the transaction grain.</summary>
internal abstract class TransactionRelay(TransactionGrain grain) : ITransactionGrain, IUnlockedGrain
{
    public virtual Task<TransactionAttempt> BeginAsync(TransactionAttempt? previous) =>
        DeliverAsync(() => grain.BeginAsync(previous));

    public Task<bool> HeartbeatAsync(TransactionAttempt attempt) => DeliverAsync(() => grain.HeartbeatAsync(attempt));

    public Task<TransactionResult?> ReadReceiptAsync(
        TransactionAttempt attempt,
        IdempotentRequest request,
        CancellationToken cancellationToken
    ) => DeliverAsync(() => grain.ReadReceiptAsync(attempt, request, cancellationToken));

    public Task<StoredRecord?[]> ReadAsync(
        TransactionAttempt attempt,
        TransactionRead[] reads,
        RecordOperation?[] writes,
        CancellationToken cancellationToken
    ) => DeliverAsync(() => grain.ReadAsync(attempt, reads, writes, cancellationToken));

    public Task<TransactionResult?> FindReceiptAsync(IdempotentRequest request) =>
        DeliverAsync(() => grain.FindReceiptAsync(request));

    public virtual Task<StoredRecord?[]?> LookAsync(TransactionRead[] reads, UnlockedRead[] earlier) =>
        DeliverAsync(() => grain.LookAsync(reads, earlier));

    public Task<TransactionResult?> CheckAsync(RecordOperation[] operations) =>
        DeliverAsync(() => grain.CheckAsync(operations));

    public Task<TransactionResult?> CommitAsync(
        TransactionAttempt attempt,
        TransactionCommit commit,
        CancellationToken cancellationToken
    ) => CommitAsync(attempt, commit, seen: [], cancellationToken);

    public virtual Task<TransactionResult?> CommitAsync(
        TransactionAttempt attempt,
        TransactionCommit commit,
        UnlockedRead[] seen,
        CancellationToken cancellationToken
    ) => DeliverAsync(() => grain.CommitAsync(attempt, commit, seen, cancellationToken));

    public Task<bool> AbortAsync(TransactionAttempt attempt, TransactionRead[] reads, IdempotentRequest? request) =>
        DeliverAsync(() => grain.AbortAsync(attempt, reads, request));

    protected virtual Task<T> DeliverAsync<T>(Func<Task<T>> callAsync) => callAsync();
}
