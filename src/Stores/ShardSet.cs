using System.Collections.Concurrent;
using Microsoft.Extensions.Logging;
using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Routing;
using Uniqorn.Stores.Batching;
using Uniqorn.Stores.Databases;
using Uniqorn.Stores.InMemory;
using Uniqorn.Stores.MySql;
using Uniqorn.Stores.PostgreSql;
using Uniqorn.Stores.Redis;
using Uniqorn.Stores.Sqlite;

namespace Uniqorn.Stores;

/// <summary>A shard as the configuration gives it.</summary>
internal sealed record ShardAddress(string Name, ShardRole Role, string Provider, string ConnectionString)
{
    // The generated text would hold the connection string, and with it the password.
    public override string ToString() => Name;
}

/// <summary>The databases of a deployment. Shards with the same connection string share their batches.</summary>
internal sealed class ShardSet : IAsyncDisposable
{
    private readonly Dictionary<(string Provider, string ConnectionString), OpenDatabase> databases = [];
    private readonly List<(ShardGate Gate, OpenDatabase Database)> members = [];

    // What any gate has learnt of the rebuilds of index shards.
    private readonly ConcurrentDictionary<string, int> rebuilds = [];

    public IEnumerable<ShardGate> Gates => members.Select(member => member.Gate);

    /// <summary>The shards as calls use them.</summary>
    public Shard[] Gated => [.. Gates.Select(gate => gate.Ungated with { Store = gate })];

    public static async Task<ShardSet> ConnectAsync(IEnumerable<ShardAddress> addresses, TimeSpan timeout, ILogger logger)
    {
        var set = new ShardSet();
        try
        {
            foreach (var address in addresses)
            {
                set.Add(address, timeout, logger);
            }

            return set;
        }
        catch
        {
            await set.DisposeAsync();
            throw;
        }
    }

    public static IDatabase Connect(string provider, string connectionString, TimeSpan timeout) => provider switch
    {
        "InMemory" => InMemoryDatabase.Shared(connectionString),
        "Sqlite" => new SqliteDatabase(connectionString),
        "PostgreSql" => new PostgreSqlDatabase(connectionString, timeout),
        "MySql" => new MySqlDatabase(connectionString, timeout),
        "Redis" => new RedisDatabase(connectionString, timeout),
        _ => throw new DeploymentException($"There is no provider '{provider}'."),
    };

    /// <summary>Opens every database. A shard that cannot be reached is replaced by one that fails with the cause.</summary>
    /// <returns>The shards without their gates.</returns>
    public Task<Shard[]> OpenAsync() => Branches.CollectAsync(members.Select(async member =>
    {
        try
        {
            await member.Database.EnsureOpenAsync();
            return member.Gate.Ungated;
        }
        catch (FailureException failure)
        {
            return member.Gate.Ungated with { Store = new UnreachableStore(member.Gate.Name, () => failure) };
        }
    }));

    public async ValueTask DisposeAsync()
    {
        foreach (var database in databases.Values)
        {
            await database.Store.DisposeAsync();
        }
    }

    private void Add(ShardAddress address, TimeSpan timeout, ILogger logger)
    {
        var key = (address.Provider, address.ConnectionString);
        try
        {
            var database = databases[key] = databases.GetValueOrDefault(key)
                ?? new OpenDatabase(new BatchingStore(address.Name, Connect(address.Provider, address.ConnectionString, timeout), timeout, logger));
            members.Add((new ShardGate(new Shard(address.Name, address.Role, database.Store), database, rebuilds, logger), database));
        }
        catch (Exception error) when (error is ArgumentException or FormatException or KeyNotFoundException or InvalidOperationException or NotSupportedException)
        {
            // The driver's message quotes the part that it could not read, which may be the password.
            throw new DeploymentException($"The connection string of shard '{address.Name}' is not one that the {address.Provider} provider accepts.");
        }
    }
}
