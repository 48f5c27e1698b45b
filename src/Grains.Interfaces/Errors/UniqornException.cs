namespace Uniqorn;

/// <summary>The base of every error that Uniqorn reports. No message holds a key value or a secret.</summary>
[GenerateSerializer, Alias("uniqorn.error")]
public abstract class UniqornException : Exception
{
    private protected UniqornException(string message)
        : base(message) { }

    /// <summary>The error's code, as the HTTP API reports it.</summary>
    public abstract string Code { get; }

    /// <summary>The table that the error is about, if it is about one.</summary>
    [Id(0)]
    public string? Table { get; internal set; }

    /// <summary>The counter that the error is about, if it is about one.</summary>
    [Id(1)]
    public string? Counter { get; internal set; }

    /// <summary>
    /// In a transaction, the position from 0 of the write or change that failed, in the order in which the function
    /// made them. From <see cref="ITransactionGrain"/> itself, it counts within the operations or, for a counter,
    /// within the changes.
    /// </summary>
    [Id(2)]
    public int? Operation { get; internal set; }
}

/// <summary>Another record holds one of the keys. Nothing changed.</summary>
/// <param name="message">The cause and the next step.</param>
/// <param name="key">The key's name.</param>
[GenerateSerializer, Alias("uniqorn.error.duplicate-key")]
public sealed class DuplicateKeyException(string message, string key) : UniqornException(message)
{
    /// <inheritdoc/>
    public override string Code => "duplicate-key";

    /// <summary>The name of the key, not its value.</summary>
    [Id(0)]
    public string Key { get; } = key;
}

/// <summary>The id is taken, or a key or counter of that name has other settings. Nothing changed.</summary>
[GenerateSerializer, Alias("uniqorn.error.already-exists")]
public sealed class AlreadyExistsException(string message) : UniqornException(message)
{
    /// <inheritdoc/>
    public override string Code => "already-exists";
}

/// <summary>The call lost a race. Nothing changed, and it is safe to try again.</summary>
[GenerateSerializer, Alias("uniqorn.error.conflict")]
public sealed class ConflictException(string message) : UniqornException(message)
{
    /// <inheritdoc/>
    public override string Code => "conflict";
}

/// <summary>The counter's bound forbids the change. Nothing changed.</summary>
[GenerateSerializer, Alias("uniqorn.error.bound-reached")]
public sealed class BoundReachedException(string message) : UniqornException(message)
{
    /// <inheritdoc/>
    public override string Code => "bound-reached";
}

/// <summary>Other regions hold the rights for the change, and were not asked or not reached. Nothing changed.</summary>
[GenerateSerializer, Alias("uniqorn.error.rights-elsewhere")]
public sealed class RightsElsewhereException(string message) : UniqornException(message)
{
    /// <inheritdoc/>
    public override string Code => "rights-elsewhere";
}

/// <summary>The record has changed since the ETag was given out. Nothing changed.</summary>
[GenerateSerializer, Alias("uniqorn.error.stale-etag")]
public sealed class StaleETagException(string message) : UniqornException(message)
{
    /// <inheritdoc/>
    public override string Code => "stale-etag";
}

/// <summary>There is no such record, table, key name or counter; the message says which.</summary>
[GenerateSerializer, Alias("uniqorn.error.not-found")]
public sealed class NotFoundException(string message) : UniqornException(message)
{
    /// <inheritdoc/>
    public override string Code => "not-found";
}

/// <summary>The input is malformed. Nothing changed.</summary>
[GenerateSerializer, Alias("uniqorn.error.invalid")]
public sealed class InvalidRequestException(string message) : UniqornException(message)
{
    /// <inheritdoc/>
    public override string Code => "invalid";

    /// <summary>Whether the fault is an idempotency key that was first used for a different request.</summary>
    [Id(0)]
    public bool IdempotencyKeyReused { get; init; }
}

/// <summary>The input is past a limit, which the message gives. Nothing changed.</summary>
[GenerateSerializer, Alias("uniqorn.error.too-large")]
public sealed class TooLargeException(string message) : UniqornException(message)
{
    /// <inheritdoc/>
    public override string Code => "too-large";
}

/// <summary>The API key is missing or wrong.</summary>
[GenerateSerializer, Alias("uniqorn.error.unauthorized")]
public sealed class UnauthorizedException(string message) : UniqornException(message)
{
    /// <inheritdoc/>
    public override string Code => "unauthorized";
}

/// <summary>A shard is down or overloaded. Nothing changed.</summary>
[GenerateSerializer, Alias("uniqorn.error.unavailable")]
public sealed class UnavailableException(string message) : UniqornException(message)
{
    /// <inheritdoc/>
    public override string Code => "unavailable";
}

/// <summary>The write may or may not have happened, and may still happen.</summary>
[GenerateSerializer, Alias("uniqorn.error.outcome-unknown")]
public sealed class OutcomeUnknownException(string message) : UniqornException(message)
{
    /// <inheritdoc/>
    public override string Code => "outcome-unknown";
}
