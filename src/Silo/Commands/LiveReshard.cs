using System.Diagnostics;
using Uniqorn.Grains.Maintenance;
using Uniqorn.Grains.Resharding;
using Uniqorn.Protocol.Maintenance;
using Uniqorn.Protocol.Resharding;
using Uniqorn.Protocol.Routing;
using Uniqorn.Silo.Json;
using Uniqorn.Silo.Shell;
using Uniqorn.Silo.Targets;
using static System.FormattableString;

namespace Uniqorn.Silo.Commands;

/// <summary>Has a running cluster move to other shards, and follows the move to its end.</summary>
internal sealed class LiveReshard(SiloApi silo, string file, Terminal terminal, ResultPrinter printer)
{
    private const string Path = "v1/admin/reshard";
    private const string NoWayBack = "A move that has begun can only be finished, and then reversed by another.";
    private const string GoesOn = "The cluster goes on with the move. Run this command again to follow it.";
    private const string Checking = "Checking with every silo. One that hangs is waited for until it is voted out.";
    private const string NothingMoves = "The layout has these shards already.";

    private static readonly TimeSpan PollInterval = TimeSpan.FromMilliseconds(200);

    // Long enough for the silo to be restarted.
    private static readonly TimeSpan Patience = TimeSpan.FromSeconds(90);

    private readonly TargetFile target = new(file);
    private volatile ReshardStatus? latest;

    public async Task DryRunAsync(int? rowsPerSecond, CancellationToken cancellation)
    {
        var plan = await AskAsync(rowsPerSecond, dryRun: true, cancellation);
        if (plan.Phase is null)
        {
            printer.Print(plan, NothingMoves);
            return;
        }

        var rows = Invariant($"{(plan.HasMoreRows ? "More than " : "")}{plan.Rows:N0} rows would move. {NoWayBack}");
        var last = plan.Phase is MoveReport.Planned ? rows : "That move is under way.";
        printer.Print(plan, [.. plan.Transfers.Select(Describe), last]);
    }

    public async Task RunAsync(int? rowsPerSecond, CancellationToken cancellation)
    {
        var begun = await AskAsync(rowsPerSecond, dryRun: false, cancellation);
        if (begun.Phase is null)
        {
            printer.Print(new ReshardSummary(BucketsMoved: 0, RowsCopied: 0, RowsVerified: 0), NothingMoves);
            return;
        }

        var throttle = rowsPerSecond is null ? "" : Invariant($", at {rowsPerSecond:N0} rows a second");
        terminal.Tell($"The move is under way{throttle}. {NoWayBack}");
        var following = FollowAsync(begun, cancellation);
        try
        {
            await ProgressBar.ShowAsync(terminal, following, () => ProgressOf(latest));
        }
        catch (OperationCanceledException)
        {
            throw new UsageException($"Interrupted. {GoesOn}");
        }

        var end = await following;
        var copied = end.Job.Counts.GetValueOrDefault(JobCounts.Copied);
        var verified = end.Job.Counts.GetValueOrDefault(JobCounts.Checked);
        var summary = new ReshardSummary(begun.BucketsMoved, copied, verified);
        printer.Print(summary, summary.Words);
        if (end.Advice is not null)
        {
            terminal.Tell($"The configuration can be tidied. {end.Advice}");
        }

        terminal.Tell("Take new backups: the old ones do not fit the new layout.");
    }

    private static string Describe(TransferReport transfer)
    {
        var (role, from, to, buckets) = transfer;
        return Invariant($"{role} shard {from} to {to}: {buckets:N0} of {BucketMap.BucketCount:N0} buckets");
    }

    private static JobProgress ProgressOf(ReshardStatus? status)
    {
        if (status is null)
        {
            return new JobProgress("Starting");
        }

        var job = status.Job;
        var rows = job.Counts.GetValueOrDefault(JobCounts.RowsToMove);
        var text = job.Share is null ? $"Counting: {rows:N0} rows." : $"Moving {rows:N0} rows: {status.Layout.Phase}.";
        if (job.WaitsFor is not null)
        {
            text += $" It waits. {job.WaitsFor}";
        }
        else if (job.SecondsLeft is { } seconds)
        {
            text += $" About {TimeSpan.FromSeconds(seconds):g} left.";
        }

        return new JobProgress(text, job.Share);
    }

    /// <summary>The layout says so, and not the job, whose progress may have been lost with a silo.</summary>
    private static bool HasEnded(MoveReport begun, ReshardStatus status)
    {
        var isPast = status.Layout.Epoch > begun.Epoch;
        var isLaterMove = !status.Layout.Transfers.SequenceEqual(begun.Transfers) && status.Layout.Phase is not null;
        var isSettled = status.Layout.Phase is null && status.Job.State is not JobReport.Running;
        return isPast && (isSettled || isLaterMove);
    }

    private async Task<MoveReport> AskAsync(int? rowsPerSecond, bool dryRun, CancellationToken cancellation)
    {
        var status = await silo.GetAsync(Path, SiloApi.Deserialize<ReshardStatus>, cancellation);
        foreach (var warning in await target.CheckAgainstAsync(status.Layout))
        {
            terminal.Tell(warning);
        }

        var dataShards = target.NamesOf(ShardRole.Data);
        var indexShards = target.NamesOf(ShardRole.Index);
        var request = JsonText.Serialize(
            new
            {
                dataShards,
                indexShards,
                rowsPerSecond,
                dryRun,
            }
        );
        var asking = silo.PostAsync(Path, request, SiloApi.Deserialize<MoveReport>, cancellation);
        await ProgressBar.ShowAsync(terminal, asking, () => new JobProgress(Checking));
        return await asking;
    }

    /// <summary>It waits for a shard that is down for as long as that takes.</summary>
    private async Task<ReshardStatus> FollowAsync(MoveReport begun, CancellationToken cancellation)
    {
        var sinceAnswer = Stopwatch.StartNew();
        while (true)
        {
            try
            {
                var status = await silo.GetAsync(Path, SiloApi.Deserialize<ReshardStatus>, cancellation);
                if (HasEnded(begun, status))
                {
                    return status;
                }

                latest = status;
                sinceAnswer.Restart();
            }
            catch (Exception error) when (error is UnavailableException or UsageException)
            {
                if (sinceAnswer.Elapsed > Patience)
                {
                    throw new UsageException($"{error.Message} {GoesOn}");
                }
            }

            await Task.Delay(PollInterval, cancellation);
        }
    }
}
