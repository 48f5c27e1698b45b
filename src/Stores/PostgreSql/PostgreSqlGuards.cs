using Npgsql;
using Uniqorn.Protocol.Storage;
using Uniqorn.Stores.Databases;
using static Uniqorn.Stores.PostgreSql.PostgreSqlStatement;

namespace Uniqorn.Stores.PostgreSql;

/// <summary>
/// The statements that end a batch, and roll it back unless its guards hold. They come last, so that a batch holds its
/// lock only while it commits, and not while it waits for a row or for a silo that has stalled in mid-send.
/// </summary>
internal static class PostgreSqlGuards
{
    // Any number would do that no other program locks. This one spells "uniqorn" in ASCII.
    private const string LockNumber = "33053971428897390";

    // Like a proof, it fails by casting a reason to a boolean.
    private const string Reason = "The identity of the shard has changed, and the silo will route the call again.";

    private const string Check =
        "SELECT WHERE (CASE WHEN EXISTS (SELECT FROM uniqorn_rows WHERE key = $1 AND tag = $2) "
        + $"THEN 'true' ELSE '{Reason}' END)::boolean";

    private const string LockShared = $"SELECT FROM pg_advisory_xact_lock_shared({LockNumber})";

    // It waits for commits, which can take longer than a row's lock may.
    private const string WaitLonger = "SELECT FROM set_config('lock_timeout', '1s', true)";

    private const string LockAlone = $"SELECT FROM pg_advisory_xact_lock({LockNumber})";

    /// <summary>A tag never comes back, so a guard that holds after the rows were read held while they were.</summary>
    public static NpgsqlBatchCommand[] AfterReads(Guard[] guards) => Array.ConvertAll(guards, CheckOf);

    /// <summary>
    /// A write of an identity commits under the exclusive lock, and a guarded batch under the shared one. The check is
    /// a statement of its own, because only a snapshot that is taken after the lock shows who held that before.
    /// </summary>
    public static NpgsqlBatchCommand[] AfterWrites(Write[] writes, Guard[] guards)
    {
        if (writes is [var alone] && alone.ChangesGuard())
        {
            return [Statement(WaitLonger), Statement(LockAlone)];
        }

        return guards.Length == 0 ? [] : [Statement(LockShared), .. guards.Select(CheckOf)];
    }

    public static bool HaveFailedWith(Exception error) => Proofs.Quotes(error, Reason);

    private static NpgsqlBatchCommand CheckOf(Guard guard) =>
        Statement(Check, Parameter(guard.Key.Bytes), Parameter(guard.Tag.ToGuid()));
}
