namespace Uniqorn.Protocol.Calls;

/// <summary>Why an operation did not succeed. Each code has a public exception type and an HTTP status.</summary>
internal enum FailureCode
{
    DuplicateKey,
    AlreadyExists,
    Conflict,
    BoundReached,
    RightsElsewhere,
    StaleETag,
    NotFound,
    Invalid,
    IdempotencyKeyReused,
    TooLarge,
    Unavailable,
    OutcomeUnknown,
}

/// <summary>An operation's answer when it does not succeed. The message never holds a key value.</summary>
internal sealed class FailureException(FailureCode code, string message, string? keyName = null) : Exception(message)
{
    public FailureCode Code => code;

    public string? KeyName => keyName;
}

/// <summary>The catalogue of failures.</summary>
internal static class Failure
{
    private const string NothingChanged = " Nothing changed; try again shortly.";

    public static FailureException DuplicateKey(string table, string keyName) => new(
        FailureCode.DuplicateKey,
        $"Another record of table '{table}' holds this value of key '{keyName}'. Choose another value, or change that record first.",
        keyName);

    public static FailureException IdTaken(string table) => new(
        FailureCode.AlreadyExists,
        $"Table '{table}' already has a record with this id. Choose another id, or replace that record.");

    public static FailureException KeyDiffers(string table, string keyName) => new(
        FailureCode.AlreadyExists,
        $"Table '{table}' already has a key '{keyName}' with other fields or another match. Drop it first, or choose another name.");

    public static FailureException StillBuilding(string table, string keyName) =>
        Unavailable($"Key '{keyName}' of table '{table}' is still being built, so it cannot yet say that no record has a value.");

    public static FailureException Conflict() => new(
        FailureCode.Conflict,
        "A concurrent call was using the same record or key. Nothing changed; try again.");

    public static FailureException StaleETag() => new(
        FailureCode.StaleETag,
        "The record has changed since that ETag was given out. Read it again, then repeat the change.");

    public static FailureException NoRecord(string table) => new(
        FailureCode.NotFound,
        $"Table '{table}' has no such record.");

    public static FailureException NoTable(string table) => new(
        FailureCode.NotFound,
        $"There is no table '{table}'. Define it first.");

    public static FailureException NoKey(string table, string keyName) => new(
        FailureCode.NotFound,
        $"Table '{table}' has no key named '{keyName}'. Its definition lists the keys it has.",
        keyName);

    public static FailureException NoCounter() => new(FailureCode.NotFound, "There is no such counter. Define it first.");

    public static FailureException CounterDiffers() => new(
        FailureCode.AlreadyExists,
        "A counter of this name already exists with other settings. Define it with those, or choose another name.");

    public static FailureException BoundReached(long bound) => new(
        FailureCode.BoundReached,
        FormattableString.Invariant($"The change would take the counter past its bound of {bound}. Nothing changed."));

    public static FailureException RightsElsewhere(string why) => new(
        FailureCode.RightsElsewhere,
        $"This region lacks the rights for the change, and {why}. Nothing changed.");

    public static FailureException Invalid(string message) => new(FailureCode.Invalid, message);

    public static FailureException TooLarge(string message) => new(FailureCode.TooLarge, message);

    public static FailureException Unavailable(string cause) => new(FailureCode.Unavailable, cause + NothingChanged);

    /// <summary>For a step that may have had its effect although it failed.</summary>
    public static async Task<T> UnknownIfUnavailableAsync<T>(Task<T> step, string advice)
    {
        try
        {
            return await step;
        }
        catch (FailureException failure) when (failure.Code is FailureCode.Unavailable)
        {
            throw new FailureException(FailureCode.OutcomeUnknown, $"{failure.Message.Replace(NothingChanged, "", StringComparison.Ordinal)} {advice}");
        }
    }

    public static FailureException OutcomeUnknown(string cause) => new(
        FailureCode.OutcomeUnknown,
        $"{cause} The change may or may not have happened. Repeat the request under its idempotency key, or read to find out.");
}
