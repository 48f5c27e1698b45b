using Microsoft.Extensions.Logging;
using Orleans.Placement;
using Uniqorn.Grains.Hosting;
using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Maintenance;
using Uniqorn.Protocol.Routing;
using Uniqorn.Stores;

namespace Uniqorn.Grains.Maintenance;

/// <summary>
/// Takes one step after another, and stores the job after each. It holds no lock: two activations only repeat steps.
/// </summary>
/// <remarks>
/// Immovable, or Orleans would look for another silo whenever a tick is waiting at a stop, and log an error on the
/// last.
/// </remarks>
[Immovable, GrainType("uniqorn.job")]
internal sealed partial class JobGrain(
    [PersistentState("run", JobStorage.Name)] IPersistentState<JobRun> run,
    NodeLifetime lifetime,
    JobKeeper keeper,
    ILoggerFactory loggers
) : Grain, IJobGrain
{
    private readonly ILogger logger = loggers.CreateLogger("Uniqorn");
    private readonly Node node = lifetime.Node;
    private IGrainTimer? timer;
    private Task saving = Task.CompletedTask;
    private string? waitsFor;

    private string Name => this.GetPrimaryKeyString();

    private JobKind Kind => Enum.Parse<JobKind>(Name, ignoreCase: true);

    public static IJobGrain Of(IGrainFactory grains, JobKind kind) =>
        grains.GetGrain<IJobGrain>(kind.ToString().ToLowerInvariant());

    public override Task OnActivateAsync(CancellationToken cancellationToken)
    {
        // One tick lasts for a whole run, so calls must get in between its steps.
        var ticks = new GrainTimerCreationOptions(TimeSpan.Zero, Beat.Fast.Interval)
        {
            Interleave = true,
            KeepAlive = true,
        };
        timer = this.RegisterGrainTimer(TickAsync, ticks);
        return Task.CompletedTask;
    }

    public async Task<JobReport> StartAsync(int? rowsPerSecond, string? rebuildIndex)
    {
        var rebuilding = run.State.IsRunning ? run.State.Job.RebuildIndex : null;
        if (rebuilding is not null && rebuilding != rebuildIndex)
        {
            throw new ConflictException(
                $"A repair is rebuilding index shard '{rebuilding}'. Wait for it, or cancel it."
            );
        }

        var job = node.Plan(Kind, rowsPerSecond, rebuildIndex);
        if (run.State.IsRunning && run.State.Job.Move is { } progress)
        {
            // A reshard only gets another throttle. Its progress names its epoch, so it misleads no later move.
            job = job with { Move = progress };
        }

        await BeginAsync(job);

        // An audit or a repair has no ticks until now, and the others need not wait for their next.
        timer?.Change(TimeSpan.Zero, Beat.Fast.Interval);
        return await GetAsync();
    }

    public async Task<JobReport> CancelAsync()
    {
        if (run.State.IsRunning)
        {
            await SaveAsync(run.State with { Ended = DateTimeOffset.UtcNow });
        }

        return await GetAsync();
    }

    public Task<JobReport> GetAsync()
    {
        var report = run.State.Report(Name, waitsFor);
        var silo = GrainContext.Address.SiloAddress?.Endpoint.ToString();
        return Task.FromResult(report with { Silo = silo });
    }

    private async Task TickAsync(CancellationToken cancellation)
    {
        try
        {
            if (!run.State.IsRunning && !keeper.IsStopping)
            {
                await BeginIfDueAsync();
            }

            while (run.State.IsRunning && !keeper.IsStopping)
            {
                await StepAsync(run.State.Job, cancellation);
            }
        }
        catch (Exception error) when (!cancellation.IsCancellationRequested)
        {
            // The next tick tries again.
            NoteFailure(error);
        }

        timer?.Change(UntilNextTick(), Beat.Fast.Interval);
    }

    private TimeSpan UntilNextTick()
    {
        if (run.State.IsRunning)
        {
            return Beat.Fast.UntilNext();
        }

        return JobSchedule.BeginsByItself(Kind) ? Beat.Slow.UntilNext() : Timeout.InfiniteTimeSpan;
    }

    private async Task BeginIfDueAsync()
    {
        if (Kind is JobKind.Sweep && run.State.Started is null)
        {
            // The schedule begins now. That is stored, so that a restart does not put the first sweep off.
            await SaveAsync(run.State with { Started = DateTimeOffset.UtcNow });
            return;
        }

        var before = run.State;
        var due = await FindDueAsync();
        if (due is not null && MayStoreAfter(before))
        {
            await BeginAsync(due);
        }
    }

    private async Task<Job?> FindDueAsync()
    {
        var now = DateTimeOffset.UtcNow;
        if (Kind is JobKind.Sweep && JobSchedule.IsSweepDue(run.State, node.Options.SweepInterval, now))
        {
            return node.Plan(Kind, rowsPerSecond: null, rebuildIndex: null);
        }

        if (JobSchedule.LooksForWork(Kind, run.State, now))
        {
            return await Task.Run(() => node.Engine.Jobs.FindDueAsync(Kind, node.Options.MaintenanceRowsPerSecond));
        }

        return null;
    }

    private Task BeginAsync(Job job)
    {
        waitsFor = null;
        return SaveAsync(new JobRun { Job = job, Started = DateTimeOffset.UtcNow });
    }

    private async Task StepAsync(Job job, CancellationToken cancellation)
    {
        var before = run.State;
        var step = Task.Run(() => node.StepAsync(job, cancellation), cancellation);
        var next = await step.WaitAsync(cancellation);
        waitsFor = null;

        if (MayStoreAfter(before))
        {
            DateTimeOffset? ended = next.IsDone ? DateTimeOffset.UtcNow : null;
            await SaveAsync(before with { Job = next, Ended = ended });
        }
    }

    /// <summary>A start, a cancel or the silo's stop may come whenever a tick waits, and then it wins.</summary>
    private bool MayStoreAfter(JobRun before) => ReferenceEquals(before, run.State) && !keeper.IsStopping;

    /// <summary>Shows the job as waiting. A cause is logged when it is new, and not at every tick.</summary>
    private void NoteFailure(Exception error)
    {
        var isExpected = error is FailureException or DeploymentException or UniqornException;
        var cause = isExpected ? error.Message : "The job failed; the silo's log has the details.";
        if (waitsFor != cause && run.State.IsRunning)
        {
            LogWaiting(logger, Name, cause, isExpected ? null : error);
        }

        waitsFor = cause;
    }

    /// <summary>
    /// The new state holds at once. Its write waits its turn, because the storage takes one at a time.
    /// </summary>
    private Task SaveAsync(JobRun state)
    {
        run.State = state;
        saving = WriteAfterAsync(saving);
        keeper.NoteSave(Kind, saving);
        return saving;
    }

    private async Task WriteAfterAsync(Task earlierWrite)
    {
        // Its failure has gone to its own caller. What follows must stay on the grain's scheduler.
        await earlierWrite.ConfigureAwait(
            ConfigureAwaitOptions.SuppressThrowing | ConfigureAwaitOptions.ContinueOnCapturedContext
        );
        try
        {
            await run.WriteStateAsync();
        }
        catch (Exception error)
        {
            // The next activation reads what was really stored.
            DeactivateOnIdle();
            LogWaiting(logger, Name, "Its progress could not be stored.", error);
            throw new UnavailableException("The job's progress could not be stored. Try again shortly.");
        }
    }

    [LoggerMessage(LogLevel.Warning, "The {Job} job waits: {Reason}")]
    private static partial void LogWaiting(ILogger logger, string job, string reason, Exception? error);
}
