using Uniqorn.Delivery;

namespace Uniqorn;

/// <summary>
/// The steps of a transaction, for callers who want no wrapper. Each may go to any silo: the locks are in the stores,
/// and the caller keeps the rest. Begin an attempt, send a heartbeat twice a second, read, and then commit or abort.
/// <see cref="ConflictException"/> means that the attempt is over: abort it and begin the next.
/// </summary>
[Alias("uniqorn.transactions")]
public interface ITransactionGrain : IGrainWithIntegerKey
{
    /// <summary>
    /// Begins a first attempt, or the one after <paramref name="previous"/>, which keeps its priority.
    /// </summary>
    [Alias("begin"), AnyGateway]
    Task<TransactionAttempt> BeginAsync(TransactionAttempt? previous);

    /// <summary>Tells others that the caller is alive.</summary>
    /// <returns>False if the attempt has ended.</returns>
    [Alias("heartbeat"), AnyGateway]
    Task<bool> HeartbeatAsync(TransactionAttempt attempt);

    /// <summary>For a request with an idempotency key, call this first.</summary>
    /// <returns>The result of an earlier run of the request, or null if none committed.</returns>
    [Alias("receipt"), AnyGateway]
    Task<TransactionResult?> ReadReceiptAsync(
        TransactionAttempt attempt,
        IdempotentRequest request,
        CancellationToken cancellationToken
    );

    /// <summary>Locks and reads records in parallel.</summary>
    /// <param name="attempt">The attempt.</param>
    /// <param name="reads">What to read.</param>
    /// <param name="writes">
    /// The operations that the commit will begin with. Those that no read can concern may be null.
    /// </param>
    /// <param name="cancellationToken">Ends a wait for a lock.</param>
    /// <returns>For each read, the record or null.</returns>
    [Alias("read"), AnyGateway]
    Task<StoredRecord?[]> ReadAsync(
        TransactionAttempt attempt,
        [Immutable] TransactionRead[] reads,
        [Immutable] RecordOperation?[] writes,
        CancellationToken cancellationToken
    );

    /// <summary>
    /// Applies all operations or none, and ends the attempt either way. If no answer comes, <see cref="AbortAsync"/>
    /// gives it. A commit is remembered for two minutes: to a repeat that comes later, "conflict" does not prove that
    /// nothing changed.
    /// </summary>
    /// <returns>The result; null if the attempt was committed by another delivery of this message.</returns>
    [Alias("commit"), AnyGateway]
    Task<TransactionResult?> CommitAsync(
        TransactionAttempt attempt,
        TransactionCommit commit,
        CancellationToken cancellationToken
    );

    /// <summary>
    /// Ends the attempt unless it has committed, and releases the locks of its reads and its receipt.
    /// </summary>
    /// <returns>True if it had committed. A commit is remembered for two minutes.</returns>
    [Alias("abort"), AnyGateway]
    Task<bool> AbortAsync(TransactionAttempt attempt, [Immutable] TransactionRead[] reads, IdempotentRequest? request);
}
