namespace Uniqorn.Protocol.Calls;

/// <summary>Why a call was cut short. Each code has a public exception type and an HTTP status.</summary>
internal enum FailureCode
{
    AlreadyExists,
    Conflict,
    NotFound,
    Invalid,
    IdempotencyKeyReused,
    TooLarge,
    Unavailable,
    OutcomeUnknown,
}

/// <summary>Cuts a call short. The message never holds a key value.</summary>
internal sealed class FailureException(FailureCode code, string message, string? keyName = null) : Exception(message)
{
    public FailureCode Code => code;

    public string? KeyName => keyName;

    public Subject? Subject { get; private init; }

    /// <summary>A conflict needs none: it is common, and only makes a transaction start over.</summary>
    public bool LacksSubject => Subject is null && code is not FailureCode.Conflict;

    /// <summary>A copy, because the calls of one batch share their exception.</summary>
    public FailureException About(Subject subject) => new(code, Message, keyName) { Subject = subject };
}

/// <summary>
/// The catalogue of failures: bad input, a definition that is missing or differs, a lost race, and a shard that does
/// not answer. They are thrown. The ordinary answers "no" are a <see cref="Refusal"/> instead.
/// </summary>
internal static class Failure
{
    private const string NothingChanged = " Nothing changed; try again shortly.";

    public static FailureException Invalid(string message) => new(FailureCode.Invalid, message);

    public static FailureException TooLarge(string message) => new(FailureCode.TooLarge, message);

    public static FailureException IdempotencyKeyReused() =>
        new(
            FailureCode.IdempotencyKeyReused,
            "This idempotency key was used for a different request. Use a new key for each request."
        );

    public static FailureException NoTable(string table) =>
        new(FailureCode.NotFound, $"There is no table '{table}'. Define it first.");

    public static FailureException NoKey(string table, string keyName) =>
        new(
            FailureCode.NotFound,
            $"Table '{table}' has no key named '{keyName}'. Its definition lists the keys it has.",
            keyName
        );

    public static FailureException NoIndex(string table, string indexName) =>
        new(
            FailureCode.NotFound,
            $"Table '{table}' has no index named '{indexName}'. Its definition lists the indexes it has.",
            indexName
        );

    public static FailureException NoCounter() =>
        new(FailureCode.NotFound, "There is no such counter. Define it first.");

    /// <param name="table">The table.</param>
    /// <param name="rule">The key or index that it has, in words.</param>
    public static FailureException RuleDiffers(string table, string rule) =>
        new(
            FailureCode.AlreadyExists,
            $"Table '{table}' already has the {rule}, with other fields, matches, conditions or order. "
                + "Drop it first, or choose another name."
        );

    public static FailureException CounterDiffers() =>
        new(
            FailureCode.AlreadyExists,
            "A counter of this name already exists with other settings. Define it with those, or choose another name."
        );

    public static FailureException Conflict() =>
        new(FailureCode.Conflict, "A concurrent call was using the same record or key. Nothing changed; try again.");

    /// <param name="shards">Where the other leads, in words.</param>
    public static FailureException OtherMove(string shards) =>
        new(
            FailureCode.Conflict,
            $"A move to {shards} is under way. It can only be finished, and then reversed by another."
        );

    public static FailureException Unavailable(string cause) => new(FailureCode.Unavailable, cause + NothingChanged);

    /// <summary>For a message that gives its own advice, because to try again shortly may not help.</summary>
    public static FailureException UnavailableWithAdvice(string message) => new(FailureCode.Unavailable, message);

    public static FailureException StillBuilding(string table, string keyName) =>
        Unavailable(
            $"Key '{keyName}' of table '{table}' is still being built, so it cannot yet say that no record has a value."
        );

    public static FailureException IndexBuilding(string table, string indexName) =>
        Unavailable($"Index '{indexName}' of table '{table}' is still being built, so a query could miss records.");

    public static FailureException IndexViolated(string table, string indexName) =>
        UnavailableWithAdvice(
            $"Index '{indexName}' of table '{table}' lacks some older records, so a query could miss them. "
                + "The table's violations name those whose values it cannot take. Change or delete them."
        );

    public static FailureException StillDropping(string table) =>
        Unavailable($"Table '{table}' was dropped, and its name is in use until the build job has freed its rows.");

    public static FailureException OutcomeUnknown(string cause) =>
        new(
            FailureCode.OutcomeUnknown,
            $"{cause} The change may or may not have happened. "
                + "Repeat the request under its idempotency key, or read to find out."
        );

    /// <summary>For a step that may have had its effect although it failed.</summary>
    public static async Task UnknownIfUnavailableAsync(Task step, string advice)
    {
        try
        {
            await step;
        }
        catch (FailureException failure) when (failure.Code is FailureCode.Unavailable)
        {
            var cause = failure.Message.Replace(NothingChanged, "", StringComparison.Ordinal);
            throw new FailureException(FailureCode.OutcomeUnknown, $"{cause} {advice}");
        }
    }

    /// <inheritdoc cref="UnknownIfUnavailableAsync(Task, string)"/>
    public static async Task<T> UnknownIfUnavailableAsync<T>(Task<T> step, string advice)
    {
        await UnknownIfUnavailableAsync((Task)step, advice);
        return await step;
    }
}
