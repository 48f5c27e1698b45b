using StackExchange.Redis;

namespace Uniqorn.Stores.Redis;

/// <summary>What the errors of the server and of the driver mean.</summary>
internal static class RedisErrors
{
    public static bool IsFromRedis(Exception error) =>
        error is RedisException or RedisTimeoutException or RedisCommandException;

    /// <summary>The command is unknown or forbidden, or the connection string turns it off.</summary>
    public static bool IsDenial(Exception error) =>
        error is RedisCommandException || CodeOf(error) is "ERR" or "NOPERM";

    /// <summary>The same for a script, which old servers answer with "ERR" whatever went wrong inside it.</summary>
    public static bool IsWithheld(Exception error) =>
        error is RedisCommandException
        || CodeOf(error) is "NOPERM"
        || error.Message.StartsWith("ERR unknown command", StringComparison.Ordinal);

    public static bool IsForLackOfRoom(Exception error) => CodeOf(error) is RedisScripts.Full;

    public static bool IsForGuard(Exception error) => CodeOf(error) is RedisScripts.GuardFailed;

    /// <summary>The server gives these errors before a script's first write.</summary>
    public static bool ChangedNothing(Exception error) =>
        CodeOf(error)
            is RedisScripts.Emptied
                or RedisScripts.Unwritable
                or "OOM"
                or "LOADING"
                or "READONLY"
                or "MISCONF"
                or "MASTERDOWN"
                or "BUSY";

    /// <summary>The driver advises a setting that a shard overrules, and that would not bring its server back.</summary>
    public static Exception WithoutAdvice(Exception error)
    {
        var advice = error.Message.IndexOf(" To allow this multiplexer", StringComparison.Ordinal);
        if (advice < 0)
        {
            return error;
        }

        return new IOException(error.Message[..advice], error);
    }

    private static string? CodeOf(Exception error) =>
        error is RedisServerException ? error.Message.Split(' ')[0] : null;
}
