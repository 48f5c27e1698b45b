using System.CommandLine;
using System.Text.Json;
using Uniqorn.Grains.Maintenance;
using Uniqorn.Protocol.Maintenance;
using Uniqorn.Silo.Hosting;
using Uniqorn.Silo.Shell;
using Uniqorn.Silo.Targets;

namespace Uniqorn.Silo.Commands;

/// <summary>One of the commands audit, repair and sweep.</summary>
internal sealed class JobCommand(Terminal terminal, JobKind kind)
{
    private readonly StoreFlags store = new();

    private readonly Option<int?> rate = new("--rows-per-second")
    {
        Description = "The throttle. Default: the setting MaintenanceRowsPerSecond",
        HelpName = "n",
    };

    private readonly Option<string> rebuild = new("--rebuild-index")
    {
        Description = "Fill this index shard anew, after its database was lost or restored",
        HelpName = "shard",
    };

    public Command Build(string description)
    {
        var name = kind.ToString().ToLowerInvariant();
        var command = new Command(name, description) { rate, store.Json, store.Url, store.Data, store.Config };
        if (kind is JobKind.Repair)
        {
            command.Add(rebuild);
        }

        command.SetAction(RunAsync);
        return command;
    }

    private async Task<int> RunAsync(ParseResult parsed, CancellationToken cancellation)
    {
        var lostIndex = kind is JobKind.Repair ? parsed.GetValue(rebuild) : null;
        await using var target = await store.OpenAsync(parsed, WhenNew.Refuse, toRebuild: lostIndex is not null);
        var report = await RunJobAsync(target, parsed.GetValue(rate), lostIndex, cancellation);

        KeyViolation[] violations = [];
        if (kind is JobKind.Repair)
        {
            violations = await target.ListViolationsAsync(cancellation);
        }

        if (parsed.GetValue(store.Json))
        {
            PrintJson(report.Counts, violations);
        }
        else
        {
            PrintText(report.Counts, violations);
        }

        return HasFindings(report.Counts, violations) ? ExitCode.DoneWithFindings : ExitCode.Done;
    }

    private async Task<JobReport> RunJobAsync(
        ITarget target,
        int? rowsPerSecond,
        string? lostIndex,
        CancellationToken cancellation
    )
    {
        JobReport? latest = null;
        var job = target.RunAsync(kind, rowsPerSecond, lostIndex, report => latest = report, cancellation);
        await ProgressBar.ShowAsync(terminal, job, () => ProgressOf(latest));
        return await job;
    }

    private bool HasFindings(Dictionary<string, long> counts, KeyViolation[] violations)
    {
        if (kind is JobKind.Audit)
        {
            return Auditor.IsAlarming(counts);
        }

        return violations.Length > 0 || counts[JobCounts.DamagedRows] > 0;
    }

    private void PrintJson(Dictionary<string, long> counts, KeyViolation[] violations)
    {
        var summary = counts.ToDictionary(count => count.Key, count => (object)count.Value);
        if (kind is JobKind.Repair)
        {
            summary["violations"] = violations;
        }

        terminal.PrintJson(summary);
    }

    private void PrintText(Dictionary<string, long> counts, KeyViolation[] violations)
    {
        foreach (var (name, count) in counts)
        {
            var words = JsonNamingPolicy.KebabCaseLower.ConvertName(name).Replace('-', ' ');
            terminal.Print(FormattableString.Invariant($"{words, -20} {count, 12:N0}"));
        }

        terminal.PrintLines([.. violations.Select(Describe)]);
    }

    private static JobProgress ProgressOf(JobReport? report)
    {
        var rows = report?.Rows ?? 0;
        return new JobProgress($"{rows:N0} rows. {report?.WaitsFor}".TrimEnd());
    }

    private static string Describe(KeyViolation violation)
    {
        var (table, key, ids) = violation;
        if (ids.Length == 1)
        {
            return $"Table '{table}': key or index '{key}' cannot be derived from record '{ids[0]}'. Change its value.";
        }

        var records = string.Join("', '", ids);
        return $"Table '{table}': records '{records}' share a value of key '{key}'. Change or delete all but one.";
    }
}
