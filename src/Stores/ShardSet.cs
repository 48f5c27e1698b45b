using Microsoft.Extensions.Logging;
using Uniqorn.Protocol;
using Uniqorn.Protocol.Sharding;
using Uniqorn.Stores.Batching;
using Uniqorn.Stores.InMemory;
using Uniqorn.Stores.PostgreSql;
using Uniqorn.Stores.Sqlite;

namespace Uniqorn.Stores;

/// <summary>A shard as the configuration gives it.</summary>
internal sealed record ShardAddress(string Name, ShardRole Role, string Provider, string ConnectionString)
{
    // The generated text would hold the connection string, and with it the password.
    public override string ToString() => Name;
}

/// <summary>The open databases of a deployment. Shards with the same connection string share their batches.</summary>
internal sealed class ShardSet : IAsyncDisposable
{
    private readonly Dictionary<(string Provider, string ConnectionString), BatchingStore> stores = [];
    private readonly List<Shard> shards = [];

    public IReadOnlyList<Shard> Shards => shards;

    public static async Task<ShardSet> OpenAsync(IEnumerable<ShardAddress> addresses, TimeSpan timeout, ILogger logger)
    {
        var set = new ShardSet();
        try
        {
            await Branches.JoinAsync([.. addresses.Select(address => set.AddAsync(address, timeout, logger))]);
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
        _ => throw new DeploymentException($"There is no provider '{provider}'."),
    };

    public async ValueTask DisposeAsync()
    {
        foreach (var store in stores.Values)
        {
            await store.DisposeAsync();
        }
    }

    private async Task AddAsync(ShardAddress address, TimeSpan timeout, ILogger logger)
    {
        try
        {
            IDatabase? database = null;
            if (!stores.TryGetValue((address.Provider, address.ConnectionString), out var store))
            {
                database = Connect(address.Provider, address.ConnectionString, timeout);
                store = stores[(address.Provider, address.ConnectionString)] = new BatchingStore(address.Name, database, timeout, logger);
            }

            shards.Add(new Shard(address.Name, address.Role, store));
            await (database?.OpenAsync() ?? Task.CompletedTask);
        }
        catch (Exception error) when (error is DatabaseException or DeploymentException)
        {
            throw new DeploymentException($"Shard '{address.Name}' cannot be opened. {error.Message}");
        }
        catch (Exception error) when (error is ArgumentException or FormatException or KeyNotFoundException)
        {
            // The driver's message quotes the part that it could not read, which may be the password.
            throw new DeploymentException($"The connection string of shard '{address.Name}' is not one that the {address.Provider} provider accepts.");
        }
    }
}
