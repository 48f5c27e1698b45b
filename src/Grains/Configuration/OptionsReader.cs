using Microsoft.Extensions.Configuration;
using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Counters.Regions;
using Uniqorn.Protocol.Routing;
using Uniqorn.Stores;

namespace Uniqorn.Grains.Configuration;

/// <summary>Checks the options, and turns them into what the stores and the protocol take.</summary>
internal static class OptionsReader
{
    public static UniqornOptions Read(this UniqornOptions options, IConfiguration section)
    {
        // The rest of the section Cluster belongs to the uniqorn executable.
        var own = section.AsEnumerable(makePathsRelative: true).Where(setting => !setting.Key.Split(':')[0].Equals("Cluster", StringComparison.OrdinalIgnoreCase));
        BindStrictly(own, options).JobStateConnectionString ??= section["Cluster:ConnectionString"];
        return options;
    }

    /// <summary>The default would skip a shard with a misspelt provider, and start without it.</summary>
    public static T BindStrictly<T>(IEnumerable<KeyValuePair<string, string?>> settings, T target)
    {
        try
        {
            new ConfigurationBuilder().AddInMemoryCollection(settings).Build().Bind(target, binder => binder.ErrorOnUnknownConfiguration = true);
            return target;
        }
        catch (InvalidOperationException error)
        {
            var cause = (error.InnerException as InvalidOperationException ?? error).Message;
            throw new DeploymentException(cause.Contains("were not found", StringComparison.Ordinal)
                ? $"The Uniqorn configuration has a setting that does not exist: {cause[(cause.LastIndexOf(':') + 2)..]}."
                : $"The Uniqorn configuration has a value that cannot be read. {cause} Providers: {Providers}.");
        }
    }

    private static string Providers => string.Join(", ", Enum.GetNames<ShardProvider>());

    public static IReadOnlyList<ShardAddress> Addresses(this UniqornOptions options, string clusterId)
    {
        Require(options.DataShards.Count > 0, "No shards are configured. Fill in DataShards, or call UsePostgreSql, UseSqlite or UseInMemory.");
        Require(options.ShardTimeout >= TimeSpan.FromMilliseconds(100) && options.ShardTimeout <= TimeSpan.FromMinutes(1), "ShardTimeout must be from 00:00:00.1 to 00:01:00.");
        return
        [
            .. Read(options.DataShards, nameof(options.DataShards), ShardRole.Data, clusterId),
            .. Read(options.IndexShards.Count > 0 ? options.IndexShards : options.DataShards, nameof(options.IndexShards), ShardRole.Index, clusterId),
        ];
    }

    public static Topology Topology(this UniqornOptions options)
    {
        var self = options.Region ?? "";
        Require(options.Regions.Count == 0 || options.Regions.ContainsKey(self), $"Region must be one of the names in Regions: {string.Join(", ", options.Regions.Keys)}.");
        foreach (var (name, url) in options.Regions)
        {
            Require(Uri.TryCreate(url, UriKind.Absolute, out var address) && address is { Scheme: "http" or "https", UserInfo: "" }, $"Regions:{name} must look like https://east.example.com.");
        }

        Require(options.ApiKey?.All(character => character is > ' ' and <= '~') != false, "ApiKey must be printable ASCII without spaces, because it travels in a header.");
        return new Topology(self, [.. options.Regions.Keys.Where(name => name != self).Order(StringComparer.Ordinal)]);
    }

    public static Timing Timing(this UniqornOptions options)
    {
        Require(options.IdempotencyRetention > TimeSpan.Zero && options.IdempotencyRetention <= TimeSpan.FromDays(3650), "IdempotencyRetention must be more than zero and at most 3650 days.");
        Require(options.MaxConcurrentCalls > 0, "MaxConcurrentCalls must be at least 1.");
        Require(options.MaintenanceRowsPerSecond > 0, "MaintenanceRowsPerSecond must be at least 1.");
        Require(options.SweepInterval >= TimeSpan.Zero, "SweepInterval cannot be negative. To turn the schedule off, set it to 00:00:00.");
        return new Timing { ReceiptRetention = options.IdempotencyRetention };
    }

    private static IEnumerable<ShardAddress> Read(IList<ShardOptions> shards, string list, ShardRole role, string clusterId)
    {
        Require(shards.Count <= BucketMap.BucketCount, $"{list} may list at most {BucketMap.BucketCount} shards.");
        foreach (var (position, shard) in shards.Index())
        {
            Require(!string.IsNullOrWhiteSpace(shard.Name), $"{list}:{position} has no Name.");
            Require(shards.Count(other => other.Name == shard.Name) == 1, $"{list} lists '{shard.Name}' twice. Give each shard its own name.");
            Require(shard.Provider is { } given && Enum.IsDefined(given), $"Shard '{shard.Name}' needs a Provider: {Providers}.");
            var inMemory = shard.Provider is ShardProvider.InMemory;
            Require(inMemory || !string.IsNullOrWhiteSpace(shard.ConnectionString), $"Shard '{shard.Name}' has no ConnectionString.");
            yield return new ShardAddress(shard.Name, role, shard.Provider!.Value.ToString(), inMemory ? $"{clusterId}/{shard.Name}/{shard.ConnectionString}" : shard.ConnectionString);
        }
    }

    private static void Require(bool condition, string message)
    {
        if (!condition)
        {
            throw new DeploymentException(message);
        }
    }
}
