using Uniqorn.Delivery;

namespace Uniqorn;

/// <summary>
/// The steps of a first attempt that has no status row and no lock yet. Only its commit writes, and for that it must
/// have begun. A null answer means that the question needs locks after all.
/// </summary>
[Alias("uniqorn.unlocked")]
internal interface IUnlockedGrain : IGrainWithIntegerKey
{
    /// <returns>The result of an earlier run of the request, or null if none has committed yet.</returns>
    [Alias("receipt"), AnyGateway]
    Task<TransactionResult?> FindReceiptAsync(IdempotentRequest request);

    /// <summary>Reads records as they were at one instant, at which all that was seen before still held.</summary>
    /// <exception cref="ConflictException">Something that was seen before has changed.</exception>
    [Alias("look"), AnyGateway]
    [return: Immutable]
    Task<StoredRecord?[]?> LookAsync([Immutable] TransactionRead[] reads, [Immutable] UnlockedRead[] earlier);

    /// <summary>Runs a whole transaction of gets and checks.</summary>
    [Alias("check"), AnyGateway]
    Task<TransactionResult?> CheckAsync([Immutable] RecordOperation[] operations);

    /// <summary>
    /// Like <see cref="ITransactionGrain.CommitAsync"/>. It also locks the records that were seen, and loses if one has
    /// changed.
    /// </summary>
    [Alias("commit"), AnyGateway]
    Task<TransactionResult?> CommitAsync(
        TransactionAttempt attempt,
        TransactionCommit commit,
        [Immutable] UnlockedRead[] seen,
        CancellationToken cancellationToken
    );
}

/// <summary>What a read without a lock has shown.</summary>
/// <param name="Read">The read. One by key that found a record stands here as a read of its id.</param>
/// <param name="ETag">The record's ETag; null if there was none.</param>
[GenerateSerializer, Immutable, Alias("uniqorn.unlocked-read")]
internal sealed record UnlockedRead([property: Id(0)] TransactionRead Read, [property: Id(1)] string? ETag)
{
    public static UnlockedRead Of(TransactionRead read, StoredRecord? found)
    {
        if (found is null)
        {
            return new UnlockedRead(read, ETag: null);
        }

        return new UnlockedRead(new TransactionRead(read.Table, found.Id), found.ETag);
    }
}
