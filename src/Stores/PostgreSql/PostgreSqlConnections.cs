using System.Diagnostics;
using Npgsql;
using Uniqorn.Stores.Databases;

namespace Uniqorn.Stores.PostgreSql;

/// <summary>The connection pool of one PostgreSQL database, and what its errors mean for a write.</summary>
internal sealed class PostgreSqlConnections : IAsyncDisposable
{
    // The plan settings pin every statement to index lookups: a plan made while the table was empty would otherwise stay a scan.
    private const string SessionSettings = """
        SET default_transaction_isolation = 'read committed'; SET lock_timeout = '200ms'; SET jit = off;
        SET plan_cache_mode = force_generic_plan; SET enable_seqscan = off; SET enable_bitmapscan = off;
        SET enable_hashjoin = off; SET enable_mergejoin = off; SET enable_material = off;
        DO $$ BEGIN IF pg_is_in_recovery() THEN RAISE 'The server is a standby, whose reads may be out of date. Point the shard at the primary.'; END IF; END $$
        """;

    // After a pause this long, the server may have gone away unnoticed. Asking first turns "unknown" into "unavailable".
    private static readonly TimeSpan Quiet = TimeSpan.FromMilliseconds(100);

    private readonly NpgsqlDataSource source;
    private long lastAnswer;

    public PostgreSqlConnections(string connectionString, TimeSpan timeout)
    {
        var builder = new NpgsqlSlimDataSourceBuilder(connectionString);
        builder.EnableArrays().EnableTransportSecurity().EnableIntegratedSecurity().ConfigureTypeLoading(types => types.EnableTypeLoading(false));
        var settings = builder.ConnectionStringBuilder;
        settings.Timeout = settings.CommandTimeout = (int)Math.Ceiling(timeout.TotalSeconds);
        settings.CancellationTimeout = -1;
        settings.MaxPoolSize = settings.ShouldSerialize("Maximum Pool Size") ? settings.MaxPoolSize : 10;
        (settings.MaxAutoPrepare, settings.AutoPrepareMinUsages) = (32, 1);
        (settings.NoResetOnClose, settings.Enlist, settings.IncludeErrorDetail) = (true, false, false);
        (settings.ReadBufferSize, settings.WriteBufferSize) = (64 * 1024, 64 * 1024);
        settings.ApplicationName ??= "uniqorn";

        // Given several hosts, the driver would otherwise settle for a standby.
        settings.TargetSessionAttributes = settings.Host?.Contains(',', StringComparison.Ordinal) == true ? "primary" : null;
        builder.UsePhysicalConnectionInitializer(_ => throw new NotSupportedException("Connections open asynchronously."), connection => RunAsync(connection, SessionSettings));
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

    // Only an ordinary error from the server proves a rollback. A cancellation, a FATAL error or a broken connection does not.
    private static DatabaseFault FaultOf(NpgsqlException error) => error switch
    {
        PostgresException { InvariantSeverity: "ERROR", SqlState: var state } => state[..2] switch
        {
            "08" or "57" or "58" or "XX" => DatabaseFault.Unknown,
            "22" or "23" or "40" or "54" or "55" or "P0" => DatabaseFault.RolledBack,
            _ => DatabaseFault.Down,
        },
        _ => DatabaseFault.Unknown,
    };

    private async Task<NpgsqlConnection> OpenAsync()
    {
        for (var tries = 1; ; tries++)
        {
            NpgsqlConnection? connection = null;
            try
            {
                connection = await source.OpenConnectionAsync();
                if (Stopwatch.GetElapsedTime(Volatile.Read(ref lastAnswer)) > Quiet)
                {
                    await RunAsync(connection, "SELECT");
                }

                return connection;
            }
            catch (Exception error) when (error is NpgsqlException or System.Net.Sockets.SocketException or TimeoutException)
            {
                Volatile.Write(ref lastAnswer, 0);
                source.Clear();
                await (connection?.DisposeAsync() ?? ValueTask.CompletedTask);

                // A pooled connection may only be older than the server's last restart.
                if (connection is null || tries == 2)
                {
                    throw new DatabaseException(DatabaseFault.Down, error);
                }
            }
        }
    }
}
