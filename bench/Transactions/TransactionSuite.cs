using System.Text.Json;
using Npgsql;
using Uniqorn.Bench.Measuring;
using Uniqorn.TestServers;

namespace Uniqorn.Bench.Transactions;

internal sealed record Cell(long Number, string Text);

/// <summary>Madaba's evaluation: each transaction reads 10 random records and writes 10 others.</summary>
internal static class TransactionSuite
{
    public const int Reads = 10;
    public const int Writes = 10;

    private const int Callers = 64;

    // 0.013 transactions per key: next to no contention, in a table that loads in seconds.
    private const int ManyKeys = 100_000;

    private static readonly string Text = new('x', 80);

    public static async Task RunAsync(Rig rig)
    {
        if (!rig.Wants("transactions") && !rig.Wants("contention"))
        {
            return;
        }

        await using var silo = await rig.StartUniqornAsync(localIndex: true);
        var db = new UniqornClient(silo.Grains);
        var table = await db.DefineTableAsync<Cell>("cells");
        await Parallel.ForAsync(0, ManyKeys, new ParallelOptions { MaxDegreeOfParallelism = 512 }, async (key, stop) => await table.CreateAsync($"{key}", NewCell(), null, stop));

        if (rig.Wants("transactions"))
        {
            await using var pool = await OpenPlainAsync(rig);
            var samples = await rig.Schedule.CompareAsync("transactions", Callers, Ours(ManyKeys), new Side("plain statements", _ => PlainAsync(pool)));
            rig.Report.AddThroughput("transactions", "txn_vs_plain", samples[0], samples[1], "≥ 0.5", "Against the same reads and writes as single prepared statements, with no guarantee.");
        }

        if (rig.Wants("transactions"))
        {
            await using var rival = await OrleansRival.StartAsync(rig);
            var samples = await rig.Schedule.CompareAsync("transactions", Callers, Ours(ManyKeys), new Side("Orleans transactions", caller => OrleansRival.RunAsync(rival, caller, Choose(ManyKeys), Text)));
            rig.Report.AddThroughput("transactions", "txn_vs_orleans", samples[0], samples[1], "≥ 1.0", "Against Microsoft.Orleans.Transactions on ADO.NET storage, which Orleans calls a slower route, meant for development.");
        }

        if (rig.Wants("contention"))
        {
            (string Name, double PerKey, string Target)[] levels = [("contention_low", 0.12, "≥ 0.85"), ("contention_mid", 1.2, "≥ 0.22"), ("contention_high", 12, "≥ 0.03")];
            var samples = await rig.Schedule.CompareAsync(
                "contention", Callers, [Ours(ManyKeys), .. levels.Select(level => Ours((int)Math.Round(Callers * (Reads + Writes) / level.PerKey)))]);
            foreach (var (level, runs) in levels.Zip(samples[1..]))
            {
                rig.Report.AddThroughput("contention", level.Name, runs, samples[0], level.Target, $"At {level.PerKey} transactions per key. Every caller committed at least {runs.Min(run => run.FewestCallsByOneCaller)} in every run.");
            }
        }

        Side Ours(int keys) => new($"Uniqorn on {keys} keys", async _ =>
        {
            var chosen = Choose(keys);
            await db.TransactAsync(async transaction =>
            {
                var cells = transaction.Table(table);
                var read = await cells.GetManyAsync(chosen[..Reads]);
                foreach (var id in read.All(cell => cell is not null) ? chosen[Reads..] : throw new InvalidOperationException("A record is missing."))
                {
                    await cells.ReplaceAsync(id, NewCell());
                }
            });
            return "transaction";
        });
    }

    private static Cell NewCell() => new(Random.Shared.NextInt64(), Text);

    private static string[] Choose(int keys)
    {
        HashSet<int> chosen = [];
        while (chosen.Count < Reads + Writes)
        {
            chosen.Add(Random.Shared.Next(keys));
        }

        return [.. chosen.Select(key => $"{key}")];
    }

    private static async Task<NpgsqlDataSource> OpenPlainAsync(Rig rig)
    {
        var database = await rig.Server.CreateDatabaseAsync();
        await PostgreSqlServer.RunAsync(database, $"""
            CREATE TABLE cells (id text PRIMARY KEY, value bytea NOT NULL) WITH (fillfactor = 90);
            INSERT INTO cells SELECT key, '\x{Convert.ToHexString(ToJson(NewCell()))}' FROM generate_series(0, {ManyKeys - 1}) key
            """);
        return rig.Pool(database);
    }

    private static async Task<string> PlainAsync(NpgsqlDataSource pool)
    {
        await using var connection = await pool.OpenConnectionAsync();
        foreach (var (position, id) in Choose(ManyKeys).Index())
        {
            await using var command = new NpgsqlCommand(position < Reads ? "SELECT value FROM cells WHERE id = $1" : "UPDATE cells SET value = $2 WHERE id = $1", connection);
            command.Parameters.Add(new NpgsqlParameter<string> { TypedValue = id });
            if (position < Reads)
            {
                _ = JsonSerializer.Deserialize<Cell>((byte[])(await command.ExecuteScalarAsync())!);
            }
            else
            {
                command.Parameters.Add(new NpgsqlParameter<byte[]> { TypedValue = ToJson(NewCell()) });
                await command.ExecuteNonQueryAsync();
            }
        }

        return "transaction";
    }

    private static byte[] ToJson(Cell cell) => JsonSerializer.SerializeToUtf8Bytes(cell);
}
