using Uniqorn.Protocol.Calls;

namespace Uniqorn.Grains.Coordinators;

/// <summary>The exception that callers see for each of the protocol's refusals and failures.</summary>
internal static class PublicErrors
{
    public static UniqornException ToPublic(this Refusal refusal) => ExceptionFor(refusal).About(refusal.Subject);

    public static UniqornException ToPublic(this FailureException failure) =>
        ExceptionFor(failure).About(failure.Subject);

    /// <summary>Names the subject, unless the error has one.</summary>
    public static UniqornException About(this UniqornException error, Subject? subject)
    {
        if (subject is { } named && error is { Table: null, Counter: null, Operation: null })
        {
            error.Table = named.Table;
            error.Counter = named.Counter;
            error.Operation = named.Position;
        }

        return error;
    }

    private static UniqornException ExceptionFor(Refusal refusal) =>
        refusal.Code switch
        {
            RefusalCode.DuplicateKey => new DuplicateKeyException(refusal.Message, refusal.KeyName!),
            RefusalCode.IdTaken => new AlreadyExistsException(refusal.Message),
            RefusalCode.NoRecord => new NotFoundException(refusal.Message),
            RefusalCode.StaleETag => new StaleETagException(refusal.Message),
            RefusalCode.BoundReached => new BoundReachedException(refusal.Message),
            RefusalCode.RightsElsewhere => new RightsElsewhereException(refusal.Message),
            _ => throw new ArgumentOutOfRangeException(nameof(refusal), refusal.Code, "It has no public exception."),
        };

    private static UniqornException ExceptionFor(FailureException failure) =>
        failure.Code switch
        {
            FailureCode.AlreadyExists => new AlreadyExistsException(failure.Message),
            FailureCode.Conflict => new ConflictException(failure.Message),
            FailureCode.NotFound => new NotFoundException(failure.Message),
            FailureCode.Invalid => new InvalidRequestException(failure.Message),
            FailureCode.IdempotencyKeyReused => new InvalidRequestException(failure.Message)
            {
                IdempotencyKeyReused = true,
            },
            FailureCode.TooLarge => new TooLargeException(failure.Message),
            FailureCode.Unavailable => new UnavailableException(failure.Message),
            _ => new OutcomeUnknownException(failure.Message),
        };
}
