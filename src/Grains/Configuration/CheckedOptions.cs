using System.Diagnostics.CodeAnalysis;
using Npgsql;
using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Counters.Regions;
using Uniqorn.Protocol.Routing;
using Uniqorn.Stores;
using Uniqorn.Stores.PostgreSql;

namespace Uniqorn.Grains.Configuration;

/// <summary>Checks the options, and turns them into what the stores and the protocol take.</summary>
internal static class CheckedOptions
{
    private static readonly TimeSpan ShortestShardTimeout = TimeSpan.FromMilliseconds(100);
    private static readonly TimeSpan LongestShardTimeout = TimeSpan.FromMinutes(1);
    private static readonly TimeSpan LongestRetention = TimeSpan.FromDays(3650);

    /// <summary>Every shard in both roles: a move may give any of them a role in which it is not listed.</summary>
    public static IReadOnlyList<ShardAddress> Addresses(this UniqornOptions options, string clusterId)
    {
        Require(
            options.DataShards.Count > 0,
            "No shards are configured. Fill in DataShards, "
                + "or call UsePostgreSql, UseMySql, UseRedis, UseSqlite or UseInMemory."
        );
        Require(
            options.ShardTimeout >= ShortestShardTimeout && options.ShardTimeout <= LongestShardTimeout,
            "ShardTimeout must be from 00:00:00.1 to 00:01:00."
        );

        var indexShards = options.IndexShards.Count > 0 ? options.IndexShards : options.DataShards;
        var data = AddressesOf(options.DataShards, nameof(options.DataShards), ShardRole.Data, clusterId);
        var index = AddressesOf(indexShards, nameof(options.IndexShards), ShardRole.Index, clusterId);
        var spares = AddressesOf(options.Spares.Snapshot, nameof(options.SpareShards), ShardRole.Data, clusterId);

        ShardAddress[] listed = [.. data, .. index];
        foreach (var spare in spares)
        {
            Require(
                !Array.Exists(listed, other => other.Name == spare.Name && other.Database != spare.Database),
                $"SpareShards has '{spare.Name}', which is the name of another database. Give it a name of its own."
            );
        }

        var dataSpares = AsSpares([.. spares, .. index], data, ShardRole.Data);
        var indexSpares = AsSpares([.. spares, .. data], index, ShardRole.Index);
        return [.. listed, .. dataSpares, .. indexSpares];
    }

    public static Topology Topology(this UniqornOptions options)
    {
        var self = options.Region ?? "";
        Require(
            options.Regions.Count == 0 || options.Regions.ContainsKey(self),
            $"Region must be one of the names in Regions: {string.Join(", ", options.Regions.Keys)}."
        );
        foreach (var (name, url) in options.Regions)
        {
            Require(IsHttpAddress(url), $"Regions:{name} must look like https://east.example.com.");
        }

        Require(
            options.ApiKey is null || options.ApiKey.All(IsVisibleAscii),
            "ApiKey must be printable ASCII without spaces, because it travels in a header."
        );

        var others = options.Regions.Keys.Where(name => name != self);
        return new Topology(self, [.. others.Order(StringComparer.Ordinal)]);
    }

    public static Timing Timing(this UniqornOptions options)
    {
        Require(
            options.IdempotencyRetention > TimeSpan.Zero && options.IdempotencyRetention <= LongestRetention,
            "IdempotencyRetention must be more than zero and at most 3650 days."
        );
        Require(options.MaxConcurrentCalls > 0, "MaxConcurrentCalls must be at least 1.");
        Require(options.MaintenanceRowsPerSecond > 0, "MaintenanceRowsPerSecond must be at least 1.");
        Require(
            options.SweepInterval >= TimeSpan.Zero,
            "SweepInterval cannot be negative. To turn the schedule off, set it to 00:00:00."
        );
        return new Timing { ReceiptRetention = options.IdempotencyRetention };
    }

    public static ShardAddress AddressOf(ShardOptions shard, ShardRole role, string clusterId)
    {
        Require(
            shard.Provider is not null && Enum.IsDefined(shard.Provider.Value),
            $"Shard '{shard.Name}' needs a Provider: {OptionsReader.Providers}."
        );

        var provider = shard.Provider.Value;
        if (provider is ShardProvider.PostgreSql)
        {
            var access = AccessOf(shard);
            return new ShardAddress(shard.Name, role, provider.ToString(), shard.ConnectionString) { Access = access };
        }

        Require(shard.Pooler is ShardPooler.None, OnlyForPostgreSql(shard, nameof(shard.Pooler)));
        Require(shard.DataSource is null, OnlyForPostgreSql(shard, nameof(shard.DataSource)));
        Require(shard.PasswordProvider is null, OnlyForPostgreSql(shard, nameof(shard.PasswordProvider)));
        if (provider is ShardProvider.InMemory)
        {
            // Silos of one process share the databases in memory by name, so the name tells clusters apart.
            var database = $"{clusterId}/{shard.Name}/{shard.ConnectionString}";
            return new ShardAddress(shard.Name, role, provider.ToString(), database);
        }

        RequireConnectionString(shard);
        return new ShardAddress(shard.Name, role, provider.ToString(), shard.ConnectionString);
    }

    private static IEnumerable<ShardAddress> AsSpares(ShardAddress[] others, List<ShardAddress> listed, ShardRole role)
    {
        var unlisted = others.ExceptBy(listed.Select(address => address.Name), address => address.Name);
        return unlisted.Select(address => address with { Role = role, IsSpare = true });
    }

    private static List<ShardAddress> AddressesOf(
        IEnumerable<ShardOptions> shards,
        string list,
        ShardRole role,
        string clusterId
    )
    {
        List<ShardAddress> addresses = [];
        HashSet<string> names = [];
        foreach (var (position, shard) in shards.Index())
        {
            Require(!string.IsNullOrWhiteSpace(shard?.Name), $"{list}:{position} has no Name.");
            Require(position < BucketMap.BucketCount, $"{list} may list at most {BucketMap.BucketCount} shards.");
            Require(names.Add(shard.Name), $"{list} lists '{shard.Name}' twice. Give each shard its own name.");
            addresses.Add(AddressOf(shard, role, clusterId));
        }

        return addresses;
    }

    private static PostgreSqlAccess AccessOf(ShardOptions shard)
    {
        Require(Enum.IsDefined(shard.Pooler), $"The Pooler of shard '{shard.Name}' must be None or Transaction.");
        if (shard.DataSource is { } dataSource)
        {
            CheckDataSource(shard, dataSource);
        }
        else
        {
            RequireConnectionString(shard);
        }

        return new PostgreSqlAccess
        {
            HasTransactionPooler = shard.Pooler is ShardPooler.Transaction,
            DataSource = shard.DataSource,
            PasswordProvider = shard.PasswordProvider,
        };
    }

    private static void CheckDataSource(ShardOptions shard, NpgsqlDataSource dataSource)
    {
        Require(
            string.IsNullOrWhiteSpace(shard.ConnectionString) && shard.PasswordProvider is null,
            $"Shard '{shard.Name}' has a DataSource, so it takes no ConnectionString and no PasswordProvider."
        );

        var settings = new NpgsqlConnectionStringBuilder(dataSource.ConnectionString);
        Require(
            !settings.Multiplexing,
            $"The DataSource of shard '{shard.Name}' has Multiplexing on, which hides the server's warnings "
                + "about commits. Turn it off."
        );
    }

    private static void RequireConnectionString(ShardOptions shard) =>
        Require(!string.IsNullOrWhiteSpace(shard.ConnectionString), $"Shard '{shard.Name}' has no ConnectionString.");

    private static string OnlyForPostgreSql(ShardOptions shard, string setting) =>
        $"Shard '{shard.Name}' has a {setting}, which is only for PostgreSql, but its Provider is {shard.Provider}.";

    private static bool IsHttpAddress(string url)
    {
        if (!Uri.TryCreate(url, UriKind.Absolute, out var address))
        {
            return false;
        }

        return address is { Scheme: "http" or "https", UserInfo: "" };
    }

    private static bool IsVisibleAscii(char character) => character is > ' ' and <= '~';

    private static void Require([DoesNotReturnIf(false)] bool condition, string message)
    {
        if (!condition)
        {
            throw new DeploymentException(message);
        }
    }
}
