using Uniqorn.Bench.Measuring;
using Uniqorn.TestServers;

namespace Uniqorn.Bench.Records;

/// <summary>The share of calls that are answered, as the index shards go down one by one and then come back.</summary>
internal static class AvailabilityCurve
{
    private const int IndexShards = 6;
    private const int Callers = 16;
    private const string Unanswered = " down";

    public static async Task MeasureAsync(Rig rig, int size)
    {
        var relays = Enumerable.Range(0, IndexShards).Select(_ => new Relay(rig.Server.Port)).ToArray();
        await using (var silo = await StartSiloAsync(rig, relays))
        {
            var table = await ClientRecords.DefineAsync(silo.Db);
            var workload = await Workload.LoadAsync("Uniqorn", table, size);

            var chart = new Chart("Step", "Calls answered, in %", Workload.Operations);
            for (var step = 0; step <= 2 * IndexShards; step++)
            {
                var down = Math.Min(step, (2 * IndexShards) - step);
                await CutAsync(silo, relays, down);
                var sample = await rig.Schedule.Brief.RunAsync(Callers, _ => CallAsync(workload));
                chart.Add(step, Array.ConvertAll(Workload.Operations, operation => PercentAnswered(sample, operation)));
            }

            rig.Report.Plot("availability", chart);
        }

        foreach (var relay in relays)
        {
            relay.Dispose();
        }
    }

    /// <summary>A silo with two data shards and the local index, and an index shard behind each relay.</summary>
    private static async Task<RunningSilo> StartSiloAsync(Rig rig, Relay[] relays)
    {
        string[] dataShards = [await rig.Server.CreateDatabaseAsync(), await rig.Server.CreateDatabaseAsync()];
        List<ShardOptions> indexShards = [];
        foreach (var (number, relay) in relays.Index())
        {
            var database = await rig.Server.CreateDatabaseAsync();
            var shard = new ShardOptions
            {
                Name = $"i{number}",
                Provider = ShardProvider.PostgreSql,
                ConnectionString = $"{database};Port={relay.Port}",
            };
            indexShards.Add(shard);
        }

        return await RunningSilo.StartUniqornAsync(options =>
        {
            options.UsePostgreSql(dataShards);
            indexShards.ForEach(options.IndexShards.Add);
        });
    }

    /// <summary>Leaves the first so many index shards cut off, and the others not.</summary>
    private static Task CutAsync(RunningSilo silo, Relay[] relays, int down)
    {
        foreach (var (number, relay) in relays.Index())
        {
            relay.IsCut = number < down;
        }

        return Machine.WaitUntilAsync(() => Task.FromResult(ShardsDown(silo) == down), "the silo has noticed");
    }

    private static int ShardsDown(RunningSilo silo) => silo.Node.Shards.Gates.Count(gate => gate.IsDown);

    /// <summary>A refusal counts as an answer.</summary>
    private static async Task<string> CallAsync(Workload workload)
    {
        var operation = Workload.AnyOperation();
        try
        {
            await workload.RunAsync(operation);
            return operation;
        }
        catch (UnavailableException)
        {
            return operation + Unanswered;
        }
    }

    private static double PercentAnswered(Sample sample, string operation)
    {
        var answered = sample.Count(operation);
        var unanswered = sample.Count(operation + Unanswered);
        return 100.0 * answered / (answered + unanswered);
    }
}
