namespace Uniqorn.Protocol.Calls;

/// <summary>Each code has a public exception type and an HTTP status.</summary>
internal enum RefusalCode
{
    DuplicateKey,
    IdTaken,
    NoRecord,
    StaleETag,
    BoundReached,
    RightsElsewhere,
}

/// <summary>
/// An ordinary "no": the call was sound, the stored data does not allow it, and nothing changed. A refusal is always
/// returned, and a <see cref="Failure"/> always thrown. The message never holds a key value.
/// </summary>
internal sealed record Refusal(RefusalCode Code, string Message, string? KeyName = null)
{
    public Subject? Subject { get; private init; }

    /// <summary>The subject that was named first is the most exact, and stays.</summary>
    public Refusal About(Subject subject) => this with { Subject = Subject ?? subject };

    public static Refusal DuplicateKey(string table, string keyName)
    {
        var message =
            $"Another record of table '{table}' holds this value of key '{keyName}'. "
            + "Choose another value, or change that record first.";
        return new Refusal(RefusalCode.DuplicateKey, message, keyName);
    }

    public static Refusal IdTaken(string table)
    {
        var message = $"Table '{table}' already has a record with this id. Choose another id, or replace that record.";
        return new Refusal(RefusalCode.IdTaken, message);
    }

    public static Refusal NoRecord(string table) => new(RefusalCode.NoRecord, $"Table '{table}' has no such record.");

    public static Refusal StaleETag()
    {
        var message = "The record has changed since that ETag was given out. Read it again, then repeat the change.";
        return new Refusal(RefusalCode.StaleETag, message);
    }

    public static Refusal BoundReached(long bound)
    {
        var message = FormattableString.Invariant(
            $"The change would take the counter past its bound of {bound}. Nothing changed."
        );
        return new Refusal(RefusalCode.BoundReached, message);
    }

    public static Refusal RightsElsewhere(string why)
    {
        var message = $"This region lacks the rights for the change, and {why}. Nothing changed.";
        return new Refusal(RefusalCode.RightsElsewhere, message);
    }
}
