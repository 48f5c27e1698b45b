using System.Text.Json;
using Microsoft.Data.Sqlite;
using Microsoft.Extensions.DependencyInjection;
using Npgsql;
using Orleans.Configuration;
using Orleans.Storage;
using Uniqorn.Grains.Cluster;

namespace Uniqorn.Grains.Maintenance;

/// <summary>The grain storage for the progress of jobs.</summary>
internal static class JobStorage
{
    public const string Name = "uniqorn-jobs";

    public static ISiloBuilder AddJobStorage(this ISiloBuilder silo, UniqornOptions options)
    {
        if (!string.IsNullOrEmpty(options.JobStateConnectionString))
        {
            return AddInPostgreSql(silo, options.JobStateConnectionString);
        }

        var firstShard = options.DataShards.FirstOrDefault();
        if (firstShard?.Provider is ShardProvider.Sqlite)
        {
            return AddInSqlite(silo, firstShard);
        }

        return silo.AddMemoryGrainStorage(Name, (MemoryGrainStorageOptions storage) =>
            storage.GrainStorageSerializer = new PlainJson()
        );
    }

    private static ISiloBuilder AddInPostgreSql(ISiloBuilder silo, string connectionString)
    {
        // With a data source in place of a connection string, Orleans has no password to log.
        silo.Services.AddKeyedSingleton(Name, (_, _) =>
            NpgsqlDataSource.Create(OrleansSchema.GrainStateConnection(connectionString))
        );
        InstallAtStart(silo, () => OrleansSchema.InstallGrainStateAsync(connectionString));
        return silo.AddAdoNetGrainStorage(Name, builder => builder.Configure<IServiceProvider>(Configure));

        static void Configure(AdoNetGrainStorageOptions storage, IServiceProvider services)
        {
            storage.Invariant = "Npgsql";
            storage.GrainStorageSerializer = new PlainJson();
            storage.DataSource = services.GetRequiredKeyedService<NpgsqlDataSource>(Name);
        }
    }

    /// <summary>The shard's connection string is not read until the silo starts: nothing has checked it yet.</summary>
    private static ISiloBuilder AddInSqlite(ISiloBuilder silo, ShardOptions shard)
    {
        InstallAtStart(silo, () => Task.Run(Install));
        return silo.AddAdoNetGrainStorage(Name, builder => builder.Configure(Configure));

        void Install() => OrleansSchema.InstallGrainStateInSqlite(ConnectionBeside(shard));

        void Configure(AdoNetGrainStorageOptions storage)
        {
            storage.Invariant = "System.Data.SQLite";
            storage.GrainStorageSerializer = new PlainJson();
            storage.ConnectionString = ConnectionBeside(shard);
        }
    }

    /// <summary>The storage reads its statements from the database at a later stage.</summary>
    private static void InstallAtStart(ISiloBuilder silo, Func<Task> installAsync)
    {
        silo.AddStartupTask((_, _) => installAsync(), ServiceLifecycleStage.RuntimeGrainServices);
    }

    private static string ConnectionBeside(ShardOptions shard)
    {
        var shardFile = new SqliteConnectionStringBuilder(shard.ConnectionString).DataSource;
        var folder = Path.GetDirectoryName(Path.GetFullPath(shardFile))!;
        var file = Path.Combine(folder, "uniqorn-jobs.db");
        return new SqliteConnectionStringBuilder { DataSource = file, Pooling = false }.ConnectionString;
    }

    /// <summary>Orleans' own serializers store type names, which would then have to stay as they are.</summary>
    private sealed class PlainJson : IGrainStorageSerializer
    {
        public BinaryData Serialize<T>(T? input) => new(JsonSerializer.SerializeToUtf8Bytes(input, JobRun.Json));

        public T Deserialize<T>(BinaryData input) => JsonSerializer.Deserialize<T>(input, JobRun.Json)!;
    }
}
