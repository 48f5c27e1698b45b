using Microsoft.Data.Sqlite;
using Npgsql;
using Uniqorn.Grains.Configuration;

namespace Uniqorn;

/// <summary>A silo's shards and policies. It binds to the <c>Uniqorn</c> section of a configuration.</summary>
public sealed class UniqornOptions
{
    private const int EmbeddedShards = 4;

    /// <summary>The shards that hold records. Every silo must list the same ones, in any order.</summary>
    public IList<ShardOptions> DataShards { get; } = [];

    /// <summary>The shards that hold index rows. If there are none, the data shards do.</summary>
    public IList<ShardOptions> IndexShards { get; } = [];

    /// <summary>
    /// Shards that the silo can reach and that need not be in the layout, for a move under traffic to use in either
    /// role. They may be changed while the silo runs: in its configuration if the options were read from one, and
    /// otherwise in this list, which the silo's services provide.
    /// </summary>
    public IList<ShardOptions> SpareShards => Spares;

    /// <summary>How long a shard may take over one call before it counts as down.</summary>
    public TimeSpan ShardTimeout { get; set; } = TimeSpan.FromSeconds(5);

    /// <summary>How long the result of a request with an idempotency key is kept.</summary>
    public TimeSpan IdempotencyRetention { get; set; } = TimeSpan.FromHours(24);

    /// <summary>
    /// Whether the data shards index their records by key, so that lookups and deletes by key go on while an index
    /// shard is down. Turning it off makes writes cheaper. It is stored in the shards, and only a reshard with the
    /// silos stopped changes it.
    /// </summary>
    public bool LocalIndex { get; set; } = true;

    /// <summary>How many calls a silo works on at once. It answers further ones with "unavailable".</summary>
    public int MaxConcurrentCalls { get; set; } = 8192;

    /// <summary>How long after one sweep the next begins. Zero turns the schedule off.</summary>
    public TimeSpan SweepInterval { get; set; } = TimeSpan.FromHours(24);

    /// <summary>How many rows a second an audit, a repair, a sweep, a build or a reshard visits at most.</summary>
    public int MaintenanceRowsPerSecond { get; set; } = 5000;

    /// <summary>
    /// A PostgreSQL database for the progress of maintenance jobs, so that another silo can resume them. In a
    /// configuration it is <c>Cluster:ConnectionString</c>. Without it, the progress is kept beside SQLite shards, or
    /// else in memory.
    /// </summary>
    public string? JobStateConnectionString { get; set; }

    /// <summary>The key that the HTTP API asks for, and that is sent to other regions.</summary>
    public string? ApiKey { get; set; }

    /// <summary>
    /// This cluster's name among the regions. Once counters have been used under it, it cannot change.
    /// </summary>
    public string? Region { get; set; }

    /// <summary>
    /// For every region, this one included, the address of its HTTP API. All regions list the same names.
    /// </summary>
    public IDictionary<string, string> Regions { get; } = new Dictionary<string, string>();

    internal SpareList Spares { get; } = [];

    /// <summary>Reads the configuration that these options came from again; null if they were set in code.</summary>
    internal Func<UniqornOptions>? ReadAgain { get; set; }

    /// <summary>Adds one PostgreSQL data shard for each connection string, named d0, d1 and so on.</summary>
    public UniqornOptions UsePostgreSql(params IEnumerable<string> connectionStrings) =>
        AddDataShards(ShardProvider.PostgreSql, connectionStrings);

    /// <summary>
    /// Adds one PostgreSQL data shard on the application's own <see cref="ShardOptions.DataSource"/>. Call it once for
    /// each shard; they are named d0, d1 and so on.
    /// </summary>
    public UniqornOptions UsePostgreSql(NpgsqlDataSource dataSource)
    {
        ArgumentNullException.ThrowIfNull(dataSource);
        var shard = AddDataShard(ShardProvider.PostgreSql, connectionString: "");
        shard.DataSource = dataSource;
        return this;
    }

    /// <summary>Adds one MySQL or MariaDB data shard for each connection string, named d0, d1 and so on.</summary>
    public UniqornOptions UseMySql(params IEnumerable<string> connectionStrings) =>
        AddDataShards(ShardProvider.MySql, connectionStrings);

    /// <summary>Adds one Redis data shard for each connection string, named d0, d1 and so on.</summary>
    public UniqornOptions UseRedis(params IEnumerable<string> connectionStrings) =>
        AddDataShards(ShardProvider.Redis, connectionStrings);

    /// <summary>Adds four SQLite data shards in a folder, which is created if need be.</summary>
    public UniqornOptions UseSqlite(string directory)
    {
        var folder = Directory.CreateDirectory(directory).FullName;
        for (var number = 0; number < EmbeddedShards; number++)
        {
            var file = Path.Combine(folder, $"d{number}.db");
            var connection = new SqliteConnectionStringBuilder { DataSource = file };
            AddDataShard(ShardProvider.Sqlite, connection.ConnectionString);
        }

        return this;
    }

    /// <summary>
    /// Adds four data shards in memory, for tests. Silos of one cluster in one process share them, until the last one
    /// stops.
    /// </summary>
    public UniqornOptions UseInMemory()
    {
        for (var number = 0; number < EmbeddedShards; number++)
        {
            AddDataShard(ShardProvider.InMemory, connectionString: "");
        }

        return this;
    }

    private UniqornOptions AddDataShards(ShardProvider provider, IEnumerable<string> connectionStrings)
    {
        foreach (var connectionString in connectionStrings)
        {
            AddDataShard(provider, connectionString);
        }

        return this;
    }

    private ShardOptions AddDataShard(ShardProvider provider, string connectionString)
    {
        var shard = new ShardOptions
        {
            Name = $"d{DataShards.Count}",
            Provider = provider,
            ConnectionString = connectionString,
        };
        DataShards.Add(shard);
        return shard;
    }
}
