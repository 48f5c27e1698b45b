using Uniqorn.TestServers;

namespace Uniqorn.Bench.Measuring;

/// <summary>What every suite has: one PostgreSQL server that both sides share, a schedule and a report.</summary>
internal sealed record Rig(PostgreSqlServer Server, Schedule Schedule, Report Report, string[] Only, int[] PoolSizes)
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

    /// <summary>The settings of a <see cref="SiloProgram"/> whose one shard is this database.</summary>
    public static object SettingsFor(string database) => new { DataShards = ShardsOn(database) };

    /// <summary>Its setting <c>DataShards</c>.</summary>
    public static object[] ShardsOn(string database)
    {
        var shard = new
        {
            Name = "d0",
            Provider = "PostgreSql",
            ConnectionString = database,
        };
        return [shard];
    }

    /// <summary>A new database for a baseline, in which this script has run.</summary>
    public async Task<BaselinePool> CreateBaselineAsync(string script, int? port = null)
    {
        var database = await Server.CreateDatabaseAsync();
        await PostgreSqlServer.RunAsync(database, script);
        return new BaselinePool($"{database};Port={port ?? Server.Port}", PoolSizes);
    }

    public bool Wants(string part) => Only.Length == 0 || Only.Contains(part);

    /// <summary>A silo with default settings on new databases of the server.</summary>
    public async Task<RunningSilo> StartUniqornAsync(int shards = 1, int? port = null)
    {
        List<string> databases = [];
        while (databases.Count < shards)
        {
            var database = await Server.CreateDatabaseAsync();
            databases.Add($"{database};Port={port ?? Server.Port}");
        }

        return await RunningSilo.StartUniqornAsync(options => options.UsePostgreSql(databases));
    }
}
