using MySqlConnector;

namespace Uniqorn.TestServers;

/// <summary>MariaDB with its default, durable settings.</summary>
public sealed class MariaDbServer : ThrowawayServer
{
    private readonly string[] settings;
    private int databases;

    private MariaDbServer(string[] settings) => this.settings = settings;

    /// <summary>The installed server, or null.</summary>
    public static string? Program { get; } = Machine.FindProgram("mariadbd", ["/usr/sbin"]);

    /// <inheritdoc/>
    protected override string[] Command =>
        [
            Program!,
            "--no-defaults",
            $"--datadir={Folder}",
            $"--port={Port}",
            "--bind-address=127.0.0.1",
            $"--socket={Path.Combine(Folder, "socket")}",
            $"--user={Environment.UserName}",
            "--skip-grant-tables",
            "--max_allowed_packet=64M",
            "--innodb_log_file_size=32M",
            .. settings.Select(setting => $"--{setting}"),
        ];

    /// <summary>Makes a new server and starts it.</summary>
    /// <param name="settings">Each as <c>name=value</c>.</param>
    public static async Task<MariaDbServer> StartNewAsync(params string[] settings)
    {
        var server = new MariaDbServer(settings);

        // The first start creates the files, and only a shutdown makes them fit to recover from a kill.
        await server.StartAsync();
        await server.StopAsync();
        await server.StartAsync();
        return server;
    }

    /// <inheritdoc/>
    public override async Task<string> CreateDatabaseAsync()
    {
        var name = $"db{Interlocked.Increment(ref databases)}";
        await RunAsync($"CREATE DATABASE {name}");
        return ConnectionStringOf(name);
    }

    /// <inheritdoc/>
    protected override Task<bool> AnswersAsync() =>
        RunAsync("SELECT 1").ContinueWith(run => run.Exception is null, TaskScheduler.Default);

    private async Task RunAsync(string sql)
    {
        await using var connection = new MySqlConnection(ConnectionStringOf("") + ";Pooling=false");
        await connection.OpenAsync();
        await using var command = new MySqlCommand(sql, connection);
        await command.ExecuteNonQueryAsync();
    }

    private string ConnectionStringOf(string database) =>
        $"Server=127.0.0.1;Port={Port};User ID=root;Database={database};SSL Mode=None";
}
