using Uniqorn.TestServers;

[assembly: AssemblyFixture(typeof(Uniqorn.Tests.Fixtures.Servers))]

namespace Uniqorn.Tests.Fixtures;

/// <summary>Database servers that all tests share, each started when it is first needed, and a folder for files.</summary>
public sealed class Servers : IAsyncDisposable
{
    private static readonly DirectoryInfo Root = Directory.CreateTempSubdirectory("uniqorn-tests-");
    private static readonly Lazy<Task<PostgreSqlServer>> PostgreSql = new(() => PostgreSqlServer.StartNewAsync("max_connections=400"));

    /// <summary>Skips the test where something is not installed, except in CI, where it fails.</summary>
    public static void Require(bool installed, string what)
    {
        Assert.False(!installed && Environment.GetEnvironmentVariable("CI") is "true" or "1", $"{what} is not installed, and CI may skip nothing.");
        Assert.SkipUnless(installed, $"{what} is not installed.");
    }

    public static string NewFolder() => Root.CreateSubdirectory(Guid.NewGuid().ToString("N")).FullName;

    /// <summary>The connection string of a new, empty database.</summary>
    public static async Task<string> NewDatabaseAsync(ShardProvider provider) => provider switch
    {
        ShardProvider.InMemory => Guid.NewGuid().ToString(),
        ShardProvider.Sqlite => $"Data Source={Path.Combine(NewFolder(), "shard.db")}",
        _ => await (await SharedAsync(provider)).CreateDatabaseAsync(),
    };

    public static async Task<ShardOptions[]> NewShardsAsync(ShardProvider provider, params string[] names)
    {
        List<ShardOptions> shards = [];
        foreach (var name in names)
        {
            shards.Add(new ShardOptions { Name = name, Provider = provider, ConnectionString = await NewDatabaseAsync(provider) });
        }

        return [.. shards];
    }

    /// <summary>A server for one test to kill, freeze or misconfigure.</summary>
    public static async Task<ThrowawayServer> StartOwnAsync(ShardProvider provider, params string[] settings)
    {
        RequireInstalled(provider);
        return await PostgreSqlServer.StartNewAsync(settings);
    }

    public async ValueTask DisposeAsync()
    {
        if (PostgreSql.IsValueCreated)
        {
            await (await PostgreSql.Value).DisposeAsync();
        }

        Root.Delete(recursive: true);
    }

    private static async Task<ThrowawayServer> SharedAsync(ShardProvider provider)
    {
        RequireInstalled(provider);
        return await PostgreSql.Value;
    }

    private static void RequireInstalled(ShardProvider provider) => Require(PostgreSqlServer.InitDb is not null, $"{provider}");
}
