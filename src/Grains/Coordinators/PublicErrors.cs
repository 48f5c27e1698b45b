using Uniqorn.Protocol.Calls;

namespace Uniqorn.Grains.Coordinators;

internal static class PublicErrors
{
    public static UniqornException ToPublic(this FailureException failure) => failure.Code switch
    {
        FailureCode.DuplicateKey => new DuplicateKeyException(failure.Message, failure.KeyName!),
        FailureCode.AlreadyExists => new AlreadyExistsException(failure.Message),
        FailureCode.Conflict => new ConflictException(failure.Message),
        FailureCode.BoundReached => new BoundReachedException(failure.Message),
        FailureCode.RightsElsewhere => new RightsElsewhereException(failure.Message),
        FailureCode.StaleETag => new StaleETagException(failure.Message),
        FailureCode.NotFound => new NotFoundException(failure.Message),
        FailureCode.Invalid => new InvalidRequestException(failure.Message),
        FailureCode.IdempotencyKeyReused => new InvalidRequestException(failure.Message) { IdempotencyKeyReused = true },
        FailureCode.TooLarge => new TooLargeException(failure.Message),
        FailureCode.Unavailable => new UnavailableException(failure.Message),
        _ => new OutcomeUnknownException(failure.Message),
    };
}
