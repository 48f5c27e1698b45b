using Npgsql;

namespace Uniqorn.TestServers;

/// <summary>PostgreSQL with its default, durable settings.</summary>
public sealed class PostgreSqlServer : ThrowawayServer
{
    private readonly string[] settings;
    private int databases;

    private PostgreSqlServer(string[] settings) => this.settings = settings;

    /// <summary>The installed <c>initdb</c>, or null if PostgreSQL is not installed.</summary>
    public static string? InitDb { get; } =
        Machine.FindProgram(
            "initdb",
            Directory.Exists("/usr/lib/postgresql")
                ? Directory
                    .GetDirectories("/usr/lib/postgresql")
                    .OrderDescending()
                    .Select(version => Path.Combine(version, "bin"))
                : []
        );

    /// <inheritdoc/>
    protected override string[] Command =>
        [
            .. AsServerUser,
            Path.Combine(Path.GetDirectoryName(InitDb)!, "postgres"),
            "-D",
            Folder,
            "-p",
            $"{Port}",
            "-h",
            "127.0.0.1",
            "-k",
            "",
            .. settings.SelectMany(setting => new[] { "-c", setting }),
        ];

    /// <inheritdoc/>
    protected override string StopSignal => "QUIT";

    // PostgreSQL refuses to run as root.
    private static string[] AsServerUser =>
        Environment.IsPrivilegedProcess ? ["setpriv", "--reuid=postgres", "--regid=postgres", "--clear-groups"] : [];

    /// <summary>Makes a new server and starts it.</summary>
    /// <param name="settings">Each as <c>name=value</c>.</param>
    public static async Task<PostgreSqlServer> StartNewAsync(params string[] settings)
    {
        var initDb = InitDb
            ?? throw new InvalidOperationException("PostgreSQL is not installed: there is no initdb on the PATH.");
        var server = new PostgreSqlServer(settings);
        await (
            Environment.IsPrivilegedProcess
                ? Machine.RunAsync("chown", "postgres:postgres", server.Folder)
                : Task.CompletedTask
        );
        await Machine.RunAsync([
            .. AsServerUser,
            initDb,
            "-D",
            server.Folder,
            "-U",
            "postgres",
            "-A",
            "trust",
            "-E",
            "UTF8",
            "--no-locale",
            "--no-sync",
        ]);
        await server.StartAsync();
        return server;
    }

    /// <summary>Runs SQL on a connection of its own, and gives the first value that it returns.</summary>
    public static async Task<object?> RunAsync(string connectionString, string sql)
    {
        await using var connection = new NpgsqlConnection(connectionString + ";Pooling=false;Command Timeout=600");
        await connection.OpenAsync();
        await using var command = new NpgsqlCommand(sql, connection);
        return await command.ExecuteScalarAsync();
    }

    /// <summary>Starts the server again as a standby that follows nobody.</summary>
    public async Task BecomeStandbyAsync()
    {
        await StopAsync();
        await File.WriteAllTextAsync(Path.Combine(Folder, "standby.signal"), "");
        await StartAsync();
    }

    /// <inheritdoc/>
    public override async Task<string> CreateDatabaseAsync()
    {
        var name = $"db{Interlocked.Increment(ref databases)}";
        await RunAsync(ConnectionStringOf("postgres"), $"CREATE DATABASE {name}");
        return ConnectionStringOf(name);
    }

    /// <inheritdoc/>
    protected override async Task<bool> AnswersAsync()
    {
        try
        {
            return await RunAsync(ConnectionStringOf("postgres"), "SELECT true") is true;
        }
        catch (NpgsqlException)
        {
            return false;
        }
    }

    private string ConnectionStringOf(string database) =>
        $"Host=127.0.0.1;Port={Port};Username=postgres;Database={database};GSS Encryption Mode=Disable";
}
