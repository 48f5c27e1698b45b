using MySqlConnector;
using Uniqorn.Protocol.Storage;

namespace Uniqorn.Stores.MySql;

/// <summary>
/// The statements that stop a script unless its guards hold. They return no row. Outside a stored program SQL cannot
/// raise an error on a condition, so they take 1 from an unsigned count, which fails if that is 0.
/// </summary>
internal static class MySqlGuards
{
    private const string Check =
        "SELECT COUNT(*) FROM uniqorn_rows WHERE `key` = ? AND tag = ? HAVING CAST(COUNT(*) AS UNSIGNED) - 1 > 0";

    /// <summary>A tag never comes back, so a guard that holds after the rows were read held while they were.</summary>
    public static void AddAfterReads(MySqlScript script, Guard[] guards) => Add(script, Check, guards);

    /// <summary>
    /// The shared lock keeps an identity as it is until the commit. It is taken in the commit's own round trip, so a
    /// silo that stalls never holds it.
    /// </summary>
    public static void AddBeforeCommit(MySqlScript script, Guard[] guards) =>
        Add(script, $"{Check} LOCK IN SHARE MODE", guards);

    public static bool HaveFailedWith(Exception error) =>
        error is MySqlException { ErrorCode: MySqlErrorCode.DataOutOfRange };

    private static void Add(MySqlScript script, string check, Guard[] guards)
    {
        foreach (var guard in guards)
        {
            script.Add(check, guard.Key.Bytes, guard.Tag.ToBytes());
        }
    }
}
