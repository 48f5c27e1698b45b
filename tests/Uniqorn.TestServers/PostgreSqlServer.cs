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
            .. PostgreSqlAccount.CommandPrefix,
            Program("postgres"),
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

    /// <summary>Makes a new server and starts it.</summary>
    /// <param name="settings">Each as <c>name=value</c>.</param>
    public static async Task<PostgreSqlServer> StartNewAsync(params string[] settings)
    {
        var initDb = Program("initdb");
        var server = new PostgreSqlServer(settings);
        await PostgreSqlAccount.GiveAsync(server.Folder);
        await Machine.RunAsync([
            .. PostgreSqlAccount.CommandPrefix,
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

    /// <summary>Copies this server, and starts the copy as a standby that streams from it.</summary>
    public async Task<PostgreSqlServer> StartStandbyAsync()
    {
        var standby = new PostgreSqlServer(settings);
        await PostgreSqlAccount.GiveAsync(standby.Folder);
        await Machine.RunAsync([
            .. PostgreSqlAccount.CommandPrefix,
            Program("pg_basebackup"),
            $"--dbname=host=127.0.0.1 port={Port} user=postgres gssencmode=disable",
            $"--pgdata={standby.Folder}",
            "--write-recovery-conf",
            "--checkpoint=fast",
            "--no-manifest",
            "--no-sync",
        ]);
        await standby.StartAsync();
        return standby;
    }

    /// <summary>
    /// Makes commits wait for the standby. That must have been copied already, or after its promotion it would wait
    /// for a standby of its own.
    /// </summary>
    public async Task RequireStandbyAsync()
    {
        await ReloadAsync("synchronous_standby_names", "*");
        await Machine.WaitUntilAsync(
            async () => await RunAsync("SELECT sync_state FROM pg_stat_replication") is "sync",
            "the standby is synchronous"
        );
    }

    /// <summary>Makes this standby a primary, and waits until it takes writes.</summary>
    public async Task PromoteAsync()
    {
        var isPromoted = await RunAsync("SELECT pg_promote()");
        if (isPromoted is not true)
        {
            throw new TimeoutException("Gave up waiting until the standby is promoted.");
        }
    }

    /// <summary>Changes a setting of the running server as an operator would, and waits until it holds.</summary>
    /// <param name="name">The setting.</param>
    /// <param name="value">The value, spelt as <c>SHOW</c> spells it.</param>
    public async Task ReloadAsync(string name, string value)
    {
        await RunAsync($"ALTER SYSTEM SET {name} = '{value}'");
        await RunAsync("SELECT pg_reload_conf()");
        await Machine.WaitUntilAsync(async () => value.Equals(await RunAsync($"SHOW {name}")), $"{name} is {value}");
    }

    /// <summary>Makes a role with no rights that must give its password, which no other role needs to.</summary>
    public async Task CreateRoleAsync(string name, string password)
    {
        await RunAsync($"CREATE ROLE {name} LOGIN PASSWORD '{password}'");
        var rules = Path.Combine(Folder, "pg_hba.conf");
        var earlier = await File.ReadAllTextAsync(rules);
        await File.WriteAllTextAsync(rules, $"host all {name} 127.0.0.1/32 scram-sha-256\n{earlier}");

        var loaded = await RunAsync("SELECT pg_conf_load_time()");
        await RunAsync("SELECT pg_reload_conf()");
        await Machine.WaitUntilAsync(
            async () => !Equals(loaded, await RunAsync("SELECT pg_conf_load_time()")),
            "the server has reloaded"
        );
    }

    /// <summary>Runs SQL in the database <c>postgres</c>, and gives the first value that it returns.</summary>
    public Task<object?> RunAsync(string sql) => RunAsync(ConnectionStringOf("postgres"), sql);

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
        await RunAsync($"CREATE DATABASE {name}");
        return ConnectionStringOf(name);
    }

    /// <summary>The connection string of a database on this server, for its superuser.</summary>
    public string ConnectionStringOf(string database) =>
        $"Host=127.0.0.1;Port={Port};Username=postgres;Database={database};GSS Encryption Mode=Disable";

    /// <inheritdoc/>
    protected override async Task<bool> AnswersAsync()
    {
        try
        {
            return await RunAsync("SELECT true") is true;
        }
        catch (NpgsqlException)
        {
            return false;
        }
    }

    private static string Program(string name)
    {
        if (Path.GetDirectoryName(InitDb) is not { } folder)
        {
            throw new InvalidOperationException("PostgreSQL is not installed: there is no initdb on the PATH.");
        }

        return Path.Combine(folder, name);
    }
}
