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
        if (options.JobStateConnectionString is [_, ..] cluster)
        {
            // With a data source in place of a connection string, Orleans has no password to log.
            silo.Services.AddKeyedSingleton(Name, (_, _) => NpgsqlDataSource.Create(OrleansSchema.GrainStateConnection(cluster)));
            return silo.AddAdoNet("Npgsql", () => OrleansSchema.InstallGrainStateAsync(cluster), (storage, services) => storage.DataSource = services.GetRequiredKeyedService<NpgsqlDataSource>(Name));
        }

        if (options.DataShards is not [{ Provider: ShardProvider.Sqlite } first, ..])
        {
            return silo.AddMemoryGrainStorage(Name, (MemoryGrainStorageOptions storage) => storage.GrainStorageSerializer = new PlainJson());
        }

        return silo.AddAdoNet("System.Data.SQLite", () => Task.Run(() => OrleansSchema.InstallGrainStateInSqlite(Beside(first))), (storage, _) => storage.ConnectionString = Beside(first));
    }

    private static string Beside(ShardOptions shard) => new SqliteConnectionStringBuilder
    {
        DataSource = Path.Combine(Path.GetDirectoryName(Path.GetFullPath(new SqliteConnectionStringBuilder(shard.ConnectionString).DataSource))!, "uniqorn-jobs.db"),
        Pooling = false,
    }.ConnectionString;

    private static ISiloBuilder AddAdoNet(this ISiloBuilder silo, string invariant, Func<Task> installAsync, Action<AdoNetGrainStorageOptions, IServiceProvider> connect) => silo
        .AddStartupTask((_, _) => installAsync(), ServiceLifecycleStage.RuntimeGrainServices)
        .AddAdoNetGrainStorage(Name, builder => builder.Configure<IServiceProvider>((storage, services) =>
        {
            (storage.Invariant, storage.GrainStorageSerializer) = (invariant, new PlainJson());
            connect(storage, services);
        }));

    /// <summary>Orleans' own serializers store type names, which would then have to stay as they are.</summary>
    private sealed class PlainJson : IGrainStorageSerializer
    {
        public BinaryData Serialize<T>(T? input) => new(JsonSerializer.SerializeToUtf8Bytes(input, JobRun.Json));

        public T Deserialize<T>(BinaryData input) => JsonSerializer.Deserialize<T>(input, JobRun.Json)!;
    }
}
