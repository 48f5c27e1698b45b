using MySqlConnector;
using Uniqorn.Stores.Databases;

namespace Uniqorn.Stores.MySql;

/// <summary>The connection pool of one MySQL or MariaDB database.</summary>
internal sealed class MySqlConnections : IAsyncDisposable
{
    private const int DefaultPoolSize = 10;

    // The driver's value for closing a connection that has timed out at once, without waiting for a cancellation.
    private const int NoWaitForCancellation = -1;

    // Under "read committed" a miss locks no gap, so batches on different rows never wait for each other.
    private const string SessionSettings =
        "SET SESSION TRANSACTION ISOLATION LEVEL READ COMMITTED; "
        + "SET autocommit = 1, innodb_lock_wait_timeout = 1, sql_mode = 'STRICT_ALL_TABLES,NO_ENGINE_SUBSTITUTION'";

    private readonly MySqlDataSource source;

    public MySqlConnections(string connectionString, TimeSpan timeout)
    {
        var timeoutSeconds = (uint)Math.Ceiling(timeout.TotalSeconds);
        var settings = new MySqlConnectionStringBuilder(connectionString)
        {
            AutoEnlist = false,
            ConnectionReset = false,
            CancellationTimeout = NoWaitForCancellation,
            DefaultCommandTimeout = timeoutSeconds,
            ConnectionTimeout = timeoutSeconds,
        };
        if (!settings.ContainsKey("Maximum Pool Size"))
        {
            settings.MaximumPoolSize = DefaultPoolSize;
        }

        var builder = new MySqlDataSourceBuilder(settings.ConnectionString);
        builder.UseConnectionOpenedCallback(SetUpSessionAsync);
        source = builder.Build();
    }

    /// <summary>
    /// An error counts as "down". Only a commit can leave an outcome unknown, and whoever commits sees to that.
    /// </summary>
    public async Task<T> UseAsync<T>(Func<MySqlConnection, Task<T>> useAsync)
    {
        try
        {
            await using var connection = await source.OpenConnectionAsync();
            return await useAsync(connection);
        }
        catch (MySqlException error)
        {
            throw new DatabaseException(DatabaseFault.Down, error);
        }
    }

    public ValueTask DisposeAsync() => source.DisposeAsync();

    private static async ValueTask SetUpSessionAsync(
        MySqlConnectionOpenedContext opened,
        CancellationToken cancellation
    )
    {
        if (opened.Conditions.HasFlag(MySqlConnectionOpenedConditions.New))
        {
            await using var command = new MySqlCommand(SessionSettings, opened.Connection);
            await command.ExecuteNonQueryAsync(cancellation);
        }
    }
}
