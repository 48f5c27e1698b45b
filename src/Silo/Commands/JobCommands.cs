using System.CommandLine;
using System.Text.Json;
using Uniqorn.Grains.Maintenance;
using Uniqorn.Protocol.Maintenance;
using Uniqorn.Silo.Hosting;

namespace Uniqorn.Silo.Commands;

/// <summary>The commands audit, repair and sweep.</summary>
internal static class JobCommands
{
    public static Command Audit(Terminal terminal) => Build(terminal, JobKind.Audit, "Check the records against the index. It changes nothing.");

    public static Command Repair(Terminal terminal) => Build(terminal, JobKind.Repair, "Claim every key that a record has and has not claimed, and list the violations.");

    public static Command Sweep(Terminal terminal) => Build(terminal, JobKind.Sweep, "Remove what dead writers and old keys have left behind.");

    private static Command Build(Terminal terminal, JobKind kind, string description)
    {
        var store = new StoreFlags();
        var rate = new Option<int?>("--rows-per-second") { Description = "The throttle. Default: the setting MaintenanceRowsPerSecond", HelpName = "n" };
        var rebuild = new Option<string>("--rebuild-index") { Description = "Fill this index shard anew, after its database was lost or restored", HelpName = "shard" };
        var command = new Command(kind.ToString().ToLowerInvariant(), description) { rate, store.Json, store.Url, store.Data, store.Config };
        if (kind is JobKind.Repair)
        {
            command.Add(rebuild);
        }

        command.SetAction(async (parsed, cancellation) =>
        {
            var lostIndex = kind is JobKind.Repair ? parsed.GetValue(rebuild) : null;
            await using var target = await store.OpenAsync(parsed, WhenNew.Refuse, toRebuild: lostIndex is not null);
            JobReport? latest = null;
            var job = target.RunAsync(kind, parsed.GetValue(rate), lostIndex, report => latest = report, cancellation);
            await ProgressBar.ShowAsync(terminal, job, () => ($"{latest?.Rows ?? 0:N0} rows. {latest?.WaitsFor}".TrimEnd(), null));

            var (counts, violations) = (job.Result.Counts, kind is JobKind.Repair ? await target.ListViolationsAsync(cancellation) : null);
            Print(terminal, counts, violations, parsed.GetValue(store.Json));
            return (kind is JobKind.Audit ? Auditor.IsAlarming(counts) : violations is [_, ..] || counts[Jobs.DamagedRows] > 0) ? ExitCode.DoneWithFindings : ExitCode.Done;
        });
        return command;
    }

    private static void Print(Terminal terminal, Dictionary<string, long> counts, KeyViolation[]? violations, bool asJson)
    {
        if (asJson)
        {
            var summary = counts.ToDictionary(count => count.Key, count => (object)count.Value);
            terminal.PrintJson(violations is null ? summary : new(summary) { ["violations"] = violations });
            return;
        }

        foreach (var (name, count) in counts)
        {
            terminal.Print(FormattableString.Invariant($"{JsonNamingPolicy.KebabCaseLower.ConvertName(name).Replace('-', ' '),-20} {count,12:N0}"));
        }

        foreach (var (table, key, ids) in violations ?? [])
        {
            terminal.Print(ids is [var only]
                ? $"Table '{table}': key '{key}' cannot be derived from record '{only}'. Change its value."
                : $"Table '{table}': records '{string.Join("', '", ids)}' share a value of key '{key}'. Change or delete all but one.");
        }
    }
}
