using System.Diagnostics;
using System.Net.Sockets;
using Npgsql;
using Uniqorn.Stores.Databases;

namespace Uniqorn.Stores.PostgreSql;

/// <summary>The connection pool of one PostgreSQL database, and what its errors mean for a write.</summary>
internal sealed class PostgreSqlConnections : IAsyncDisposable
{
    private const int DefaultPoolSize = 10;
    private const int PreparedStatements = 32;
    private const int BufferBytes = 64 * 1024;

    // The driver's value for closing a connection that has timed out at once, without waiting for a cancellation.
    private const int NoWaitForCancellation = -1;

    // A pooled connection may only be older than the server's last restart, so a new one gets a try too.
    private const int OpenTries = 2;

    private const string RefuseStandby =
        "DO $$ BEGIN IF pg_is_in_recovery() THEN "
        + "RAISE 'The server is a standby, whose reads may be out of date. Point the shard at the primary.'; "
        + "END IF; END $$";

    // The plan settings pin every statement to index lookups: a plan made while the table was empty would otherwise
    // stay a scan.
    private const string SessionSettings = $"""
        SET default_transaction_isolation = 'read committed'; SET lock_timeout = '200ms'; SET jit = off;
        SET plan_cache_mode = force_generic_plan; SET enable_seqscan = off; SET enable_bitmapscan = off;
        SET enable_hashjoin = off; SET enable_mergejoin = off; SET enable_material = off;
        {RefuseStandby}
        """;

    // After a pause this long, the server may have gone away unnoticed. Asking first turns "unknown" into
    // "unavailable".
    private static readonly TimeSpan Quiet = TimeSpan.FromMilliseconds(100);

    private readonly NpgsqlDataSource source;
    private long lastAnswer;

    public PostgreSqlConnections(string connectionString, TimeSpan timeout)
    {
        var builder = new NpgsqlSlimDataSourceBuilder(connectionString);
        builder.EnableArrays();
        builder.EnableTransportSecurity();
        builder.EnableIntegratedSecurity();
        builder.ConfigureTypeLoading(types => types.EnableTypeLoading(false));
        Configure(builder.ConnectionStringBuilder, timeout);
        builder.UsePhysicalConnectionInitializer(
            _ => throw new NotSupportedException("Connections open asynchronously."),
            connection => RunAsync(connection, SessionSettings)
        );
        source = builder.Build();
    }

    public static async Task RunAsync(NpgsqlConnection connection, string sql)
    {
        await using var command = new NpgsqlCommand(sql, connection);
        await command.ExecuteNonQueryAsync();
    }

    public async Task<T> UseAsync<T>(Func<NpgsqlConnection, Task<T>> useAsync)
    {
        await using var connection = await OpenAsync();
        try
        {
            var result = await useAsync(connection);
            Volatile.Write(ref lastAnswer, Stopwatch.GetTimestamp());
            return result;
        }
        catch (NpgsqlException error)
        {
            Volatile.Write(ref lastAnswer, 0);
            throw new DatabaseException(FaultOf(error), error);
        }
    }

    public ValueTask DisposeAsync() => source.DisposeAsync();

    private static void Configure(NpgsqlConnectionStringBuilder settings, TimeSpan timeout)
    {
        var timeoutSeconds = (int)Math.Ceiling(timeout.TotalSeconds);
        settings.CommandTimeout = timeoutSeconds;
        settings.Timeout = timeoutSeconds;
        settings.CancellationTimeout = NoWaitForCancellation;

        var hasOwnPoolSize = settings.ShouldSerialize("Maximum Pool Size");
        if (!hasOwnPoolSize)
        {
            settings.MaxPoolSize = DefaultPoolSize;
        }

        settings.MaxAutoPrepare = PreparedStatements;
        settings.AutoPrepareMinUsages = 1;
        settings.NoResetOnClose = true;
        settings.Enlist = false;
        settings.IncludeErrorDetail = false;
        settings.ReadBufferSize = BufferBytes;
        settings.WriteBufferSize = BufferBytes;
        settings.ApplicationName ??= "uniqorn";

        // Given several hosts, the driver would otherwise settle for a standby.
        var hasSeveralHosts = settings.Host is not null && settings.Host.Contains(',', StringComparison.Ordinal);
        settings.TargetSessionAttributes = hasSeveralHosts ? "primary" : null;
    }

    private static DatabaseFault FaultOf(NpgsqlException error)
    {
        // Only an ordinary error from the server proves a rollback. A cancellation, a FATAL error or a broken
        // connection does not.
        if (error is not PostgresException { InvariantSeverity: "ERROR" } answer)
        {
            return DatabaseFault.Unknown;
        }

        var errorClass = answer.SqlState[..2];
        return errorClass switch
        {
            // Connection, operator intervention (such as a cancellation), system, internal.
            "08" or "57" or "58" or "XX" => DatabaseFault.Unknown,

            // Data, constraint, rollback (such as a deadlock), limit, object state (such as a lock), PL/pgSQL.
            "22" or "23" or "40" or "54" or "55" or "P0" => DatabaseFault.RolledBack,
            _ => DatabaseFault.Down,
        };
    }

    private async Task<NpgsqlConnection> OpenAsync()
    {
        for (var tries = 1; ; tries++)
        {
            NpgsqlConnection? connection = null;
            try
            {
                connection = await source.OpenConnectionAsync();
                var silence = Stopwatch.GetElapsedTime(Volatile.Read(ref lastAnswer));
                if (silence > Quiet)
                {
                    await RunAsync(connection, "SELECT");
                }

                return connection;
            }
            catch (Exception error) when (error is NpgsqlException or SocketException or TimeoutException)
            {
                Volatile.Write(ref lastAnswer, 0);
                source.Clear();
                if (connection is null)
                {
                    throw new DatabaseException(DatabaseFault.Down, error);
                }

                await connection.DisposeAsync();
                if (tries == OpenTries)
                {
                    throw new DatabaseException(DatabaseFault.Down, error);
                }
            }
        }
    }
}
