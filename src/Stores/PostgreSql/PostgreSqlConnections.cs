using System.Diagnostics;
using Npgsql;
using Uniqorn.Stores.Databases;
using static Uniqorn.Stores.PostgreSql.PostgreSqlStatement;

namespace Uniqorn.Stores.PostgreSql;

/// <summary>
/// Runs statements on the primary of one PostgreSQL database, as one transaction in one round trip. Rows without
/// columns are not passed on, so a statement that only sets or proves something returns none.
/// </summary>
internal sealed class PostgreSqlConnections(string connectionString, PostgreSqlAccess access, TimeSpan timeout)
    : IAsyncDisposable
{
    // A pooled connection may only be older than the server's last restart, so a new one gets a try too.
    private const int OpenTries = 2;

    // At its time limit the driver cancels a commit, which makes it visible though the standby may lack it. So that
    // limit is well past the minute after which a primary drops a silent standby, and is no longer read.
    private const int CommitSeconds = 120;

    // After a pause this long, the server may have gone away unnoticed. A read that finds so is made again. A write
    // cannot be, so one that decides a call asks first.
    private static readonly TimeSpan Quiet = TimeSpan.FromMilliseconds(100);

    private readonly PrimarySearch search = new(PostgreSqlHost.AllOf(connectionString, access, timeout), timeout);
    private readonly int timeoutSeconds = DataSources.SecondsOf(timeout);

    /// <inheritdoc cref="PrimarySearch.FindAsync"/>
    public async Task FindPrimaryAsync()
    {
        // The driver reports a timeout only after it has tried to cancel, which takes as long again on a silent host.
        var primary = await search.FindAsync();
        if (primary.Silence > timeout / 2)
        {
            primary.NoteFailure();
            await search.FindAsync();
        }
    }

    /// <summary>Runs statements whose rows must be up to date.</summary>
    public async Task ReadAsync(IReadOnlyList<NpgsqlBatchCommand> statements, Action<NpgsqlDataReader> takeRow)
    {
        var (primary, connection) = await OpenAsync(asksFirst: false);
        var mayBeStale = primary.Silence > Quiet;
        try
        {
            await ReadAndCloseAsync(primary, connection, statements, TakeRow);
        }
        catch (DatabaseException failure) when (mayBeStale && PostgreSqlErrors.IsBrokenConnection(failure))
        {
            (primary, connection) = await OpenAsync(asksFirst: false);
            await ReadAndCloseAsync(primary, connection, statements, takeRow);
        }

        void TakeRow(NpgsqlDataReader row)
        {
            mayBeStale = false;
            takeRow(row);
        }
    }

    /// <summary>Runs statements, and returns once the server and its synchronous standby have their commit.</summary>
    /// <param name="statements">The statements.</param>
    /// <param name="takeRow">Gets the rows that they return.</param>
    /// <param name="asksFirst">Whether it is worth a round trip to tell "unavailable" from "unknown".</param>
    public async Task CommitAsync(
        IEnumerable<NpgsqlBatchCommand> statements,
        Action<NpgsqlDataReader> takeRow,
        bool asksFirst = true
    )
    {
        var (primary, connection) = await OpenAsync(asksFirst);
        var mayBeStale = !asksFirst && primary.Silence > Quiet;
        try
        {
            await CommitAndCloseAsync(primary, connection, statements, takeRow).WaitAsync(timeout);
        }
        catch (DatabaseException failure) when (mayBeStale && PostgreSqlErrors.IsBrokenConnection(failure))
        {
            throw new DatabaseException(failure.Fault, failure) { IsOfConnection = await IsReachableAsync() };
        }
        catch (TimeoutException error)
        {
            primary.NoteFailure();
            throw new DatabaseException(DatabaseFault.Unknown, error);
        }
    }

    public ValueTask DisposeAsync() => search.DisposeAsync();

    private async Task ReadAndCloseAsync(
        Primary primary,
        NpgsqlConnection opened,
        IEnumerable<NpgsqlBatchCommand> statements,
        Action<NpgsqlDataReader> takeRow
    )
    {
        await using var connection = opened;
        var needsProof = access.SharesSessions || !primary.HasFreshProof;
        var proof = needsProof ? primary.Host.Proofs.IsCurrent : null;
        await using var batch = new NpgsqlBatch(connection) { Timeout = timeoutSeconds };
        Fill(batch.BatchCommands, primary.Host.Settings, proof, statements);

        var sent = Stopwatch.GetTimestamp();
        await RunAsync(primary, batch, takeRow);
        if (needsProof)
        {
            primary.NoteProof(sent);
        }
    }

    private async Task CommitAndCloseAsync(
        Primary primary,
        NpgsqlConnection opened,
        IEnumerable<NpgsqlBatchCommand> statements,
        Action<NpgsqlDataReader> takeRow
    )
    {
        await using var connection = opened;

        // A cancelled wait for a synchronous standby reports success, with only a warning to tell.
        PostgresNotice? standbyWarning = null;
        connection.Notice += NoteStandbyWarning;

        // A session of our own was proven when it began.
        var proof = access.SharesSessions ? primary.Host.Proofs.IsPrimary : null;
        await using var batch = new NpgsqlBatch(connection) { Timeout = CommitSeconds };
        Fill(batch.BatchCommands, primary.Host.Settings, proof, statements);
        await RunAsync(primary, batch, takeRow);
        if (standbyWarning is not null)
        {
            primary.NoteFailure();
            throw PostgreSqlErrors.Translate(new NpgsqlException(standbyWarning.MessageText));
        }

        void NoteStandbyWarning(object sender, NpgsqlNoticeEventArgs raised)
        {
            if (raised.Notice is { InvariantSeverity: "WARNING", Routine: "SyncRepWaitForLSN" })
            {
                standbyWarning = raised.Notice;
            }
        }
    }

    private static async Task RunAsync(Primary primary, NpgsqlBatch batch, Action<NpgsqlDataReader> takeRow)
    {
        try
        {
            await using var rows = await batch.ExecuteReaderAsync();
            do
            {
                while (rows.FieldCount > 0 && await rows.ReadAsync())
                {
                    takeRow(rows);
                }
            } while (await rows.NextResultAsync());
        }
        catch (NpgsqlException error)
        {
            var failure = PostgreSqlErrors.Translate(error);
            if (failure.Fault is not (DatabaseFault.RolledBack or DatabaseFault.GuardFailed))
            {
                primary.NoteFailure();
            }

            throw failure;
        }

        primary.NoteAnswer();
    }

    private void Fill(
        NpgsqlBatchCommandCollection commands,
        PinnedSettings settings,
        string? proof,
        IEnumerable<NpgsqlBatchCommand> statements
    )
    {
        if (access.SharesSessions)
        {
            settings.AddForTransaction(commands);
        }

        if (proof is not null)
        {
            commands.Add(Statement(proof));
        }

        foreach (var statement in statements)
        {
            commands.Add(statement);
        }

        if (access.SharesSessions)
        {
            commands.Add(Statement("COMMIT"));
        }
    }

    private async ValueTask<(Primary, NpgsqlConnection)> OpenAsync(bool asksFirst)
    {
        for (var tries = 1; ; tries++)
        {
            Primary? primary = null;
            NpgsqlConnection? connection = null;
            try
            {
                primary = await search.FindAsync();
                connection = await primary.Host.OpenAsync();
                if (asksFirst && primary.Silence > Quiet)
                {
                    await PingAsync(connection);
                }

                return (primary, connection);
            }
            catch (Exception error)
            {
                primary?.NoteFailure();
                if (connection is not null)
                {
                    await connection.DisposeAsync();
                }

                var mayHaveBeenStale = connection is not null && tries < OpenTries;
                if (!mayHaveBeenStale)
                {
                    throw PostgreSqlErrors.Down(PostgreSqlErrors.Explain(error));
                }
            }
        }
    }

    /// <summary>After a failure, a connection comes only from a new search, which has asked the server.</summary>
    private async Task<bool> IsReachableAsync()
    {
        try
        {
            var (_, connection) = await OpenAsync(asksFirst: false);
            await connection.DisposeAsync();
            return true;
        }
        catch (DatabaseException)
        {
            return false;
        }
    }

    private async Task PingAsync(NpgsqlConnection connection)
    {
        await using var ping = new NpgsqlCommand("SELECT", connection) { CommandTimeout = timeoutSeconds };
        await ping.ExecuteNonQueryAsync();
    }
}
