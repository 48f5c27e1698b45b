using Npgsql;
using Uniqorn.Bench.Measuring;
using Uniqorn.TestServers;

namespace Uniqorn.Bench.Records;

internal static class RecordSuite
{
    public static async Task RunAsync(Rig rig)
    {
        var shard = await rig.Server.CreateDatabaseAsync();
        await using var silo = await Rig.StartSiloAsync(builder => builder.AddUniqorn(options => options.UsePostgreSql(shard)));
        await silo.Grains.GetGrain<ITableGrain>(0).DefineAsync(new TableDefinition("t", [new("k0", ["k0"]), new("k1", ["k1"])]));
        var grains = Enumerable.Range(0, 256).Select(id => silo.Grains.GetGrain<IRecordGrain>(id % 128)).ToArray();

        var plain = await rig.Server.CreateDatabaseAsync();
        await PostgreSqlServer.RunAsync(plain, "CREATE TABLE t (id text PRIMARY KEY, k0 text UNIQUE, k1 text UNIQUE, value bytea NOT NULL) WITH (toast_tuple_target = 8160)");
        await using var pool = rig.Pool(plain);
        long next = 0;
        var ours = new Side("Uniqorn", async caller =>
        {
            var n = Interlocked.Increment(ref next);
            await grains[caller].WriteAsync(new RecordOperation(RecordOperationKind.Create, "t", Payloads.Name("id", n), Payloads.Value([Payloads.Name("a", n), Payloads.Name("b", n)])));
            return "create";
        });
        var theirs = new Side("baseline", async caller =>
        {
            var n = Interlocked.Increment(ref next);
            string[] keys = [Payloads.Name("a", n), Payloads.Name("b", n)];
            await using var command = pool.CreateCommand("INSERT INTO t VALUES ($1, $2, $3, $4)");
            command.Parameters.AddRange(new NpgsqlParameter[] { new() { Value = Payloads.Name("id", n) }, new() { Value = keys[0] }, new() { Value = keys[1] }, new() { Value = Payloads.Value(keys) } });
            await command.ExecuteNonQueryAsync();
            return "create";
        });
        var busy = await rig.Schedule.CompareAsync("create", 256, ours, theirs);
        rig.Report.AddThroughput("create_throughput", busy[0], busy[1], "Creates with 2 keys, at 256 callers.");
        var lone = await rig.Schedule.CompareAsync("create", 1, ours, theirs);
        rig.Report.Add("create_latency", lone[0], lone[1], sample => sample.Percentile("create", 0.5), "ms", "The median of a create with 2 keys, at 1 caller.");
    }
}
