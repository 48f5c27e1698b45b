using Npgsql;
using Uniqorn.TestServers;

namespace Uniqorn.Bench.Measuring;

/// <summary>What every suite has: one PostgreSQL server that both sides share, a schedule and a report.</summary>
internal sealed record Rig(PostgreSqlServer Server, Schedule Schedule, Report Report, string[] Only, int PoolSize)
{
    /// <summary>
    /// Memory and log space as on any server that is set up for work. Durability is PostgreSQL's default.
    /// </summary>
    public static Task<PostgreSqlServer> StartServerAsync() =>
        PostgreSqlServer.StartNewAsync(
            "shared_buffers=6GB",
            "max_wal_size=16GB",
            "checkpoint_timeout=30min",
            "max_connections=400"
        );

    /// <summary>The settings of a baseline's pool.</summary>
    public string Pooled(string connectionString) =>
        $"{connectionString};Maximum Pool Size={PoolSize};Max Auto Prepare=32;Auto Prepare Min Usages=1;"
        + "No Reset On Close=true;Enlist=false;Timeout=120";

    public NpgsqlDataSource Pool(string connectionString) => NpgsqlDataSource.Create(Pooled(connectionString));

    public bool Wants(string part) => Only.Length == 0 || Only.Contains(part);

    /// <summary>
    /// A silo with default settings on new databases of the server. As in the paper's Table 2, it has no local index.
    /// </summary>
    public async Task<RunningSilo> StartUniqornAsync(int shards = 1, bool localIndex = false)
    {
        List<string> databases = [];
        while (databases.Count < shards)
        {
            databases.Add(await Server.CreateDatabaseAsync());
        }

        return await RunningSilo.StartUniqornAsync(options =>
        {
            options.UsePostgreSql(databases);
            options.LocalIndex = localIndex;
        });
    }

    /// <summary>The setting <c>DataShards</c> of a <see cref="SiloProgram"/>: one new database of the server.</summary>
    public async Task<object[]> CreateDataShardsAsync()
    {
        var database = await Server.CreateDatabaseAsync();
        var shard = new
        {
            Name = "d0",
            Provider = "PostgreSql",
            ConnectionString = database,
        };
        return [shard];
    }
}
