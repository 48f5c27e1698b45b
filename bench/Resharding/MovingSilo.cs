using Uniqorn.Bench.Measuring;
using Uniqorn.Bench.Records;
using Uniqorn.Grains.Resharding;

namespace Uniqorn.Bench.Resharding;

/// <summary>
/// A silo with default settings and a table, whose spare shards are further databases of the rig's server.
/// </summary>
internal sealed class MovingSilo(RunningSilo silo, ClientRecords records, string[] names) : IAsyncDisposable
{
    public RunningSilo Running => silo;

    public ClientRecords Records => records;

    /// <summary>Null while no move is under way.</summary>
    public string? Phase => MoveReport.PhaseOf(silo.Node.Shards.Router.Layout);

    public static async Task<MovingSilo> StartAsync(Rig rig, int from, int to)
    {
        List<ShardOptions> shards = [];
        while (shards.Count < to)
        {
            var database = await rig.Server.CreateDatabaseAsync();
            shards.Add(
                new ShardOptions
                {
                    Name = $"d{shards.Count}",
                    Provider = ShardProvider.PostgreSql,
                    ConnectionString = database,
                }
            );
        }

        var silo = await RunningSilo.StartUniqornAsync(options =>
        {
            shards[..from].ForEach(options.DataShards.Add);
            shards[from..].ForEach(options.SpareShards.Add);
        });
        var records = await ClientRecords.DefineAsync(silo.Db);
        return new MovingSilo(silo, records, [.. shards.Select(shard => shard.Name)]);
    }

    /// <summary>Begins the move to all shards.</summary>
    public Task BeginAsync(int? rowsPerSecond) =>
        silo.Starter.BeginAsync(new WantedShards(names, names), rowsPerSecond, CancellationToken.None);

    public ValueTask DisposeAsync() => silo.DisposeAsync();
}
