using Npgsql;
using Uniqorn.Bench.Measuring;

namespace Uniqorn.Bench.Counters;

/// <summary>The baseline: a row for each counter, and one prepared <c>UPDATE</c> for each change.</summary>
internal sealed class UpdateCounters(BaselinePool pool) : IAsyncDisposable
{
    private const string Increment = "UPDATE c SET n = n + 1 WHERE id = $1";
    private const string Decrement = "UPDATE c SET n = n - 1 WHERE id = $1 AND n > 0";

    public BaselinePool Pool => pool;

    public static async Task<UpdateCounters> CreateAsync(Rig rig, int count, long initial)
    {
        var script = $"""
            CREATE TABLE c (id int PRIMARY KEY, n bigint NOT NULL) WITH (fillfactor = 50);
            INSERT INTO c SELECT id, {initial} FROM generate_series(0, {count - 1}) id
            """;
        return new UpdateCounters(await rig.CreateBaselineAsync(script));
    }

    public async Task ChangeAsync(int id, bool isUp)
    {
        await using var command = pool.Source.CreateCommand(isUp ? Increment : Decrement);
        command.Parameters.Add(new NpgsqlParameter<int> { TypedValue = id });
        await command.ExecuteNonQueryAsync();
    }

    public async Task<long> SumAsync()
    {
        await using var command = pool.Source.CreateCommand("SELECT sum(n)::bigint FROM c");
        var sum = await command.ExecuteScalarAsync();
        return (long)sum!;
    }

    public ValueTask DisposeAsync() => pool.DisposeAsync();
}
