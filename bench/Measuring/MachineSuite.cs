using Npgsql;

namespace Uniqorn.Bench.Measuring;

/// <summary>The two times that a lone call is made of, and that its ratios therefore move with.</summary>
internal static class MachineSuite
{
    private const string Kind = "statement";

    private static readonly string[] Header = ["Cores", "A round trip to PostgreSQL, ms", "A flush, ms"];

    public static async Task RunAsync(Rig rig)
    {
        if (!rig.Wants("machine"))
        {
            return;
        }

        await using var pool = await rig.CreateBaselineAsync("CREATE TABLE t (n int)");
        Side[] sides =
        [
            Statement("round trip", "SELECT"),
            Statement("flushed", "INSERT INTO t SELECT 1 FROM set_config('synchronous_commit', 'on', true)"),
            Statement("not flushed", "INSERT INTO t SELECT 1 FROM set_config('synchronous_commit', 'off', true)"),
        ];
        var series = await rig.Schedule.Brief.AlternateAsync("machine", callers: 1, sides);

        var flush = series[1].P50(Kind) - series[2].P50(Kind);
        rig.Report.Row("machine", Header, Environment.ProcessorCount, series[0].P50(Kind), flush);

        Side Statement(string name, string sql) => new(name, _ => ExecuteAsync(pool.Source, sql));
    }

    private static async Task<string> ExecuteAsync(NpgsqlDataSource source, string sql)
    {
        await using var command = source.CreateCommand(sql);
        await command.ExecuteNonQueryAsync();
        return Kind;
    }
}
