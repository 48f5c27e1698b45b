using Uniqorn.Bench.Measuring;

namespace Uniqorn.Bench.Transactions;

/// <summary>Madaba's evaluation: against one database, against a rival, and under contention.</summary>
internal static class TransactionSuite
{
    private const int Callers = 64;

    // 0.013 transactions per key: next to no contention, in a table that loads in seconds.
    private const int ManyKeys = 100_000;

    private static readonly Contention[] Levels =
    [
        new("contention_low", TransactionsPerKey: 0.12, Target: "≥ 0.85"),
        new("contention_mid", TransactionsPerKey: 1.2, Target: "≥ 0.22"),
        new("contention_high", TransactionsPerKey: 12, Target: "≥ 0.03"),
    ];

    public static async Task RunAsync(Rig rig)
    {
        if (!rig.Wants("transactions") && !rig.Wants("rivals") && !rig.Wants("contention"))
        {
            return;
        }

        await using var silo = await rig.StartUniqornAsync();
        var uniqorn = await UniqornTransactions.LoadAsync(silo.Db, ManyKeys);
        if (rig.Wants("transactions"))
        {
            await CompareWithNativeAsync(rig, uniqorn);
        }

        if (rig.Wants("rivals"))
        {
            await CompareWithPlainAsync(rig, uniqorn);
            await CompareWithOrleansAsync(rig, uniqorn);
        }

        if (rig.Wants("contention"))
        {
            await MeasureContentionAsync(rig, uniqorn);
        }
    }

    private static async Task CompareWithNativeAsync(Rig rig, UniqornTransactions uniqorn)
    {
        await using var native = await NativeCells.LoadAsync(rig, ManyKeys);
        var theirs = native.InTransaction(ManyKeys);
        var runs = await rig.Schedule.CompareAsync("transactions", Callers, uniqorn.On(ManyKeys), theirs);
        var note = "Against one `SERIALIZABLE` transaction: ten reads in one statement, ten updates in one batch";
        rig.Report.AddThroughput("transactions", "txn_vs_native", runs, "≥ 0.7", note);
    }

    private static async Task CompareWithPlainAsync(Rig rig, UniqornTransactions uniqorn)
    {
        await using var native = await NativeCells.LoadAsync(rig, ManyKeys);
        var theirs = native.AsStatements(ManyKeys);
        var runs = await rig.Schedule.CompareAsync("transactions", Callers, uniqorn.On(ManyKeys), theirs);
        var note = "Against the same reads and writes as single prepared statements, with no guarantee";
        rig.Report.AddThroughput("rivals", "txn_vs_plain", runs, "≥ 0.5", note);
    }

    private static async Task CompareWithOrleansAsync(Rig rig, UniqornTransactions uniqorn)
    {
        await using var rival = await OrleansRival.StartAsync(rig);
        var runs = await rig.Schedule.CompareAsync("transactions", Callers, uniqorn.On(ManyKeys), rival.On(ManyKeys));
        var note =
            "Against Microsoft.Orleans.Transactions on ADO.NET storage, "
            + "which Orleans calls a slower route, meant for development";
        rig.Report.AddThroughput("rivals", "txn_vs_orleans", runs, "≥ 1.0", note);
    }

    private static async Task MeasureContentionAsync(Rig rig, UniqornTransactions uniqorn)
    {
        Side[] sides = [uniqorn.On(ManyKeys), .. Levels.Select(level => uniqorn.On(level.Keys))];
        var series = await rig.Schedule.AlternateAsync("contention", Callers, sides);

        var uncontended = series[0];
        foreach (var (level, contended) in Levels.Zip(series[1..]))
        {
            var note =
                $"At {level.TransactionsPerKey} transactions per key. "
                + $"Every caller committed at least {contended.FewestCallsByOneCaller} in every run";
            var runs = new Comparison(contended, uncontended);
            rig.Report.AddThroughput("contention", level.Name, runs, level.Target, note);
        }
    }

    private sealed record Contention(string Name, double TransactionsPerKey, string Target)
    {
        private const int KeysInUse = Callers * (TransactionWorkload.Reads + TransactionWorkload.Writes);

        /// <summary>How many records the callers must share for that.</summary>
        public int Keys => (int)Math.Round(KeysInUse / TransactionsPerKey);
    }
}
