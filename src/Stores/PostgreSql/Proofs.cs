using Npgsql;

namespace Uniqorn.Stores.PostgreSql;

/// <summary>
/// SQL that fails unless the server is the durable primary. It travels with other statements, so it costs no round
/// trip, and it stops them before they do anything. Plain SQL cannot raise an error, so it casts the reason to a
/// boolean, and the server's complaint quotes it.
/// </summary>
internal sealed class Proofs
{
    public const string NoFsync =
        "Its server has fsync = off, so a crash could lose acknowledged writes. Set fsync = on.";

    /// <summary>
    /// A condition for each write that must be durable. No session can pin <c>fsync</c>, and a reload changes it at
    /// any time.
    /// </summary>
    public const string Flushes = $"(CASE {WhenNoFsync} {OtherwiseTrue}";

    /// <summary>A condition for a server whose timeline is not known yet.</summary>
    public const string IsAnyPrimary = $"(CASE {WhenNoPrimary} {OtherwiseTrue}";

    private const string Standby =
        "The server is a standby, whose reads may be out of date. Point the shard at the primary.";

    private const string ReadOnly =
        "The server has default_transaction_read_only = on, as a primary has that is being replaced, "
        + "so its reads may be out of date.";

    private const string OtherTimeline = "Another server answers than the primary that was found.";

    private const string StandbyGone =
        "The server has synchronous_standby_names, and no synchronous standby is connected. "
        + "It may have been promoted, so reads may be out of date.";

    private const string WhenNoFsync = $"WHEN current_setting('fsync') = 'off' THEN '{NoFsync}'";

    private const string WhenNoPrimary =
        $"WHEN pg_is_in_recovery() THEN '{Standby}' "
        + $"WHEN current_setting('transaction_read_only') = 'on' THEN '{ReadOnly}'";

    // A role outside pg_read_all_stats sees each standby, but not its state.
    private const string WhenStandbyGone =
        "WHEN current_setting('synchronous_standby_names') <> '' AND NOT EXISTS "
        + "(SELECT FROM pg_stat_get_wal_senders() WHERE coalesce(sync_state, 'sync') IN ('sync', 'quorum')) "
        + $"THEN '{StandbyGone}'";

    private const string OtherwiseTrue = "ELSE 'true' END)::boolean";

    private static readonly string[] Reasons = [NoFsync, Standby, ReadOnly, OtherTimeline, StandbyGone];

    /// <param name="timeline">The timeline that the server must be on; null for any.</param>
    public Proofs(Timeline? timeline)
    {
        var whenOtherTimeline = "";
        if (timeline is not null)
        {
            whenOtherTimeline = $"WHEN {Timeline.CurrentDigits} <> '{timeline.Digits}' THEN '{OtherTimeline}'";
        }

        IsPrimary = $"SELECT WHERE (CASE {WhenNoPrimary} {whenOtherTimeline} {OtherwiseTrue}";
        IsCurrent =
            $"SELECT WHERE (CASE {WhenNoPrimary} {whenOtherTimeline} {WhenNoFsync} {WhenStandbyGone} {OtherwiseTrue}";
    }

    /// <summary>The statement that proves enough for a write, whose commit itself waits for the standby.</summary>
    public string IsPrimary { get; }

    /// <summary>
    /// The statement that proves enough for a read. A standby leaves its primary before it is promoted, and that is
    /// all that an old primary which stays up ever sees of it.
    /// </summary>
    public string IsCurrent { get; }

    /// <summary>Why a proof failed, or null if this is some other error.</summary>
    public static string? ReasonIn(Exception error) => Array.Find(Reasons, reason => Quotes(error, reason));

    /// <summary>Whether this is the server's complaint about a cast of this reason.</summary>
    public static bool Quotes(Exception error, string reason) =>
        error is PostgresException { SqlState: PostgresErrorCodes.InvalidTextRepresentation } complaint
        && complaint.MessageText.Contains(reason, StringComparison.Ordinal);
}
