using Npgsql;
using Uniqorn.Bench.Measuring;
using Uniqorn.TestServers;

namespace Uniqorn.Bench.Counters;

/// <summary>The baseline: a row for each counter, and one prepared <c>UPDATE</c> for each change.</summary>
internal sealed class UpdateCounters(string database, NpgsqlDataSource pool) : IAsyncDisposable
{
    private const string Increment = "UPDATE c SET n = n + 1 WHERE id = $1";
    private const string Decrement = "UPDATE c SET n = n - 1 WHERE id = $1 AND n > 0";

    public static async Task<UpdateCounters> CreateAsync(Rig rig, int count, long initial)
    {
        var database = await rig.Server.CreateDatabaseAsync();
        var script = $"""
            CREATE TABLE c (id int PRIMARY KEY, n bigint NOT NULL) WITH (fillfactor = 50);
            INSERT INTO c SELECT id, {initial} FROM generate_series(0, {count - 1}) id
            """;
        await PostgreSqlServer.RunAsync(database, script);
        return new UpdateCounters(database, rig.Pool(database));
    }

    public async Task ChangeAsync(int id, bool isUp)
    {
        await using var command = pool.CreateCommand(isUp ? Increment : Decrement);
        command.Parameters.Add(new NpgsqlParameter<int> { TypedValue = id });
        await command.ExecuteNonQueryAsync();
    }

    public async Task<long> SumAsync()
    {
        var sum = await PostgreSqlServer.RunAsync(database, "SELECT sum(n)::bigint FROM c");
        return (long)sum!;
    }

    public ValueTask DisposeAsync() => pool.DisposeAsync();
}
