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

/// <summary>
/// The shards that a process knows, each with its gate. Those that reach a database in the same way share their
/// batches.
/// </summary>
internal sealed class ShardSet(TimeSpan timeout, ILogger logger) : IAsyncDisposable
{
    public const string NotAnsweredYet = "It has not answered yet.";

    private readonly Dictionary<DatabaseAddress, OpenDatabase> databases = [];
    private readonly ConcurrentDictionary<(ShardRole Role, string Name), ShardGate> gates = [];

    /// <summary>The shards as the configuration last gave them.</summary>
    public IReadOnlyList<ShardAddress> Addresses { get; set; } = [];

    public TimeSpan Timeout => timeout;

    public ICollection<ShardGate> Gates => gates.Values;

    public static async Task<ShardSet> ConnectAsync(
        IReadOnlyList<ShardAddress> addresses,
        TimeSpan timeout,
        ILogger logger
    )
    {
        var set = new ShardSet(timeout, logger) { Addresses = addresses };
        try
        {
            foreach (var address in addresses)
            {
                var gate = set.NewGate(address);
                gate.Close(NotAnsweredYet);
                set.Put(gate);
            }

            return set;
        }
        catch
        {
            await set.DisposeAsync();
            throw;
        }
    }

    public static IDatabase Connect(
        string provider,
        string connectionString,
        TimeSpan timeout,
        PostgreSqlAccess? access = null
    ) =>
        provider switch
        {
            "InMemory" => InMemoryDatabase.Shared(connectionString),
            "Sqlite" => new SqliteDatabase(connectionString),
            "PostgreSql" => new PostgreSqlDatabase(connectionString, access ?? PostgreSqlAccess.Plain, timeout),
            "MySql" => new MySqlDatabase(connectionString, timeout),
            "Redis" => new RedisDatabase(connectionString, timeout),
            _ => throw new DeploymentException($"There is no provider '{provider}'."),
        };

    /// <summary>If the configuration lacks the shard, its gate says so and never opens.</summary>
    public ShardGate GateOf(ShardRole role, string name) =>
        gates.GetOrAdd((role, name), _ => new ShardGate(name, role, NewUnknownDatabase(name), logger));

    public ShardGate? Find(ShardRole role, string name) => gates.GetValueOrDefault((role, name));

    /// <summary>A gate that nothing uses until it is put in.</summary>
    public ShardGate NewGate(ShardAddress address)
    {
        try
        {
            return new ShardGate(address.Name, address.Role, DatabaseAt(address), logger);
        }
        catch (Exception error) when (IsBadConnectionString(error))
        {
            // The driver's message quotes the part that it could not read, which may be the password.
            throw new DeploymentException(
                $"The connection string of shard '{address.Name}' "
                    + $"is not one that the {address.Provider} provider accepts."
            );
        }
    }

    public void Put(ShardGate gate) => gates[(gate.Ungated.Role, gate.Name)] = gate;

    public void Remove(ShardGate gate) => gates.TryRemove((gate.Ungated.Role, gate.Name), out _);

    /// <summary>Opens the databases of the shards that are listed in their role.</summary>
    /// <returns><inheritdoc cref="ShardGate.OpenAsync" path="/returns"/></returns>
    public Task<Shard[]> OpenListedAsync() => OpenAsync(Addresses.Where(address => !address.IsSpare));

    /// <summary>The same for all others.</summary>
    public Task<Shard[]> OpenSparesAsync() => OpenAsync(Addresses.Where(address => address.IsSpare));

    /// <summary>Takes out the databases that neither a gate nor the configuration has any more.</summary>
    /// <returns>Their stores, for the caller to dispose of once the calls under way have ended.</returns>
    public List<BatchingStore> TakeUnused()
    {
        HashSet<DatabaseAddress> used =
        [
            .. Gates.Select(gate => gate.Address),
            .. Addresses.Select(one => one.Database),
        ];
        lock (databases)
        {
            var unused = databases.Values.Where(database => !used.Contains(database.Address)).ToList();
            unused.ForEach(database => databases.Remove(database.Address));
            return unused.ConvertAll(database => database.Store);
        }
    }

    public async ValueTask DisposeAsync()
    {
        foreach (var database in databases.Values)
        {
            await database.Store.DisposeAsync();
        }
    }

    /// <summary>Whether this is one of the ways in which the drivers refuse a connection string.</summary>
    private static bool IsBadConnectionString(Exception error) =>
        error
            is ArgumentException
                or FormatException
                or KeyNotFoundException
                or InvalidOperationException
                or NotSupportedException;

    private Task<Shard[]> OpenAsync(IEnumerable<ShardAddress> addresses) =>
        Branches.CollectAsync(addresses.Select(address => GateOf(address.Role, address.Name).OpenAsync()));

    private OpenDatabase NewUnknownDatabase(string name) =>
        new(DatabaseAddress.Unknown, new BatchingStore(name, new UnknownDatabase(), timeout, logger));

    private OpenDatabase DatabaseAt(ShardAddress address)
    {
        lock (databases)
        {
            if (databases.TryGetValue(address.Database, out var shared))
            {
                return shared;
            }

            var driver = Connect(address.Provider, address.ConnectionString, timeout, address.Access);
            var store = new BatchingStore(address.Name, driver, timeout, logger);
            var database = new OpenDatabase(address.Database, store);
            databases[address.Database] = database;
            return database;
        }
    }
}
