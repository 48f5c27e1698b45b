using System.Diagnostics;
using Uniqorn.Grains.Maintenance;
using Uniqorn.Protocol.Maintenance;
using Uniqorn.Silo.Json;
using Uniqorn.Silo.Shell;

namespace Uniqorn.Silo.Targets;

/// <summary>Starts a job on a running silo, and follows it to its end.</summary>
internal sealed class RemoteJob(SiloApi silo, JobKind kind, Action<JobReport> progress)
{
    private static readonly TimeSpan PollInterval = TimeSpan.FromMilliseconds(100);

    // A job whose silo has died is taken up by another once the cluster has noticed.
    private static readonly TimeSpan JobPatience = TimeSpan.FromSeconds(90);
    private static readonly TimeSpan ShardPatience = TimeSpan.FromSeconds(15);

    private readonly string path = $"v1/admin/{kind.ToString().ToLowerInvariant()}";
    private readonly Stopwatch sinceRunning = new();

    public async Task<JobReport> RunAsync(int? rowsPerSecond, string? rebuildIndex, CancellationToken cancellation)
    {
        var options = JsonText.Serialize(new { rowsPerSecond, rebuildIndex });
        var report = await silo.PostAsync(path, options, SiloApi.Deserialize<JobReport>, cancellation);
        sinceRunning.Start();
        while (report.State is not JobReport.Done)
        {
            var latest = await TryGetReportAsync(cancellation);
            if (latest is not null)
            {
                report = latest;
                progress(report);
                CheckThatItGoesOn(report);
            }

            await Task.Delay(PollInterval, cancellation);
        }

        return report;
    }

    /// <summary>Null if the job cannot be reached now, and it is too early to give up.</summary>
    private async Task<JobReport?> TryGetReportAsync(CancellationToken cancellation)
    {
        try
        {
            return await silo.GetAsync(path, SiloApi.Deserialize<JobReport>, cancellation);
        }
        catch (UnavailableException) when (sinceRunning.Elapsed < JobPatience)
        {
            return null;
        }
    }

    private void CheckThatItGoesOn(JobReport report)
    {
        if (report.State is JobReport.Running)
        {
            sinceRunning.Restart();
            return;
        }

        var mayStillGoOn = report.State is JobReport.Waiting && sinceRunning.Elapsed <= ShardPatience;
        if (mayStillGoOn || report.State is JobReport.Done)
        {
            return;
        }

        if (report.WaitsFor is null)
        {
            throw new UsageException("The job was cancelled.");
        }

        throw new UsageException($"The job waits, and the cluster will go on with it when it can. {report.WaitsFor}");
    }
}
