using Uniqorn.Protocol;

namespace Uniqorn.Grains.Coordinators;

/// <summary>Where a grain call enters the protocol, and where the protocol's failures become the public exceptions.</summary>
internal static class Boundary
{
    /// <summary>The protocol touches no grain state, so its steps need not queue on the grain's scheduler.</summary>
    public static Task<T> EnterAsync<T>(Func<Task<T>> callAsync)
    {
        var start = new Task<Task<T>>(static state => TranslateAsync((Func<Task<T>>)state!), callAsync);
        start.RunSynchronously(TaskScheduler.Default);
        return start.Result;
    }

    public static UniqornException ToPublic(this FailureException failure) => failure.Code switch
    {
        FailureCode.DuplicateKey => new DuplicateKeyException(failure.Message, failure.KeyName!),
        FailureCode.AlreadyExists => new AlreadyExistsException(failure.Message),
        FailureCode.Conflict => new ConflictException(failure.Message),
        FailureCode.StaleETag => new StaleETagException(failure.Message),
        FailureCode.NotFound => new NotFoundException(failure.Message),
        FailureCode.Invalid => new InvalidRequestException(failure.Message),
        FailureCode.IdempotencyKeyReused => new InvalidRequestException(failure.Message) { IdempotencyKeyReused = true },
        FailureCode.TooLarge => new TooLargeException(failure.Message),
        FailureCode.Unavailable => new UnavailableException(failure.Message),
        _ => new OutcomeUnknownException(failure.Message),
    };

    private static async Task<T> TranslateAsync<T>(Func<Task<T>> callAsync)
    {
        var call = callAsync();
        await ((Task)call).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        return call.Exception?.InnerException is FailureException failure ? throw failure.ToPublic() : await call;
    }
}
