using Microsoft.Extensions.Logging;
using Uniqorn.Grains.Hosting;
using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Maintenance;
using Uniqorn.Protocol.Routing;

namespace Uniqorn.Grains.Maintenance;

/// <summary>Runs one kind of job, whose name in lower case is its key.</summary>
[Alias("uniqorn.job")]
internal interface IJobGrain : IGrainWithStringKey
{
    /// <summary>Begins a run in place of any other, so that its result covers all that happened before this call.</summary>
    [Alias("start")]
    Task<JobReport> StartAsync(int? rowsPerSecond, string? rebuildIndex);

    [Alias("cancel")]
    Task<JobReport> CancelAsync();

    /// <summary>Like any call, it revives a job whose silo has died.</summary>
    [Alias("get")]
    Task<JobReport> GetAsync();
}

/// <summary>Takes one step after another, and stores the job after each. It holds no lock: two activations only repeat steps.</summary>
[GrainType("uniqorn.job")]
internal sealed partial class JobGrain([PersistentState("run", JobStorage.Name)] IPersistentState<JobRun> run, NodeLifetime lifetime, ILoggerFactory loggers) : Grain, IJobGrain
{
    private static readonly TimeSpan Pause = TimeSpan.FromSeconds(1);

    private readonly ILogger logger = loggers.CreateLogger("Uniqorn");
    private readonly Node node = lifetime.Node;
    private IGrainTimer? timer;
    private Task saving = Task.CompletedTask;
    private string? waitsFor;

    private string Name => this.GetPrimaryKeyString();

    private JobKind Kind => Enum.Parse<JobKind>(Name, ignoreCase: true);

    public static IJobGrain Of(IGrainFactory grains, JobKind kind) => grains.GetGrain<IJobGrain>(kind.ToString().ToLowerInvariant());

    public override Task OnActivateAsync(CancellationToken cancellationToken)
    {
        timer = this.RegisterGrainTimer(TickAsync, new GrainTimerCreationOptions(TimeSpan.Zero, Pause) { Interleave = true, KeepAlive = true });
        return Task.CompletedTask;
    }

    public async Task<JobReport> StartAsync(int? rowsPerSecond, string? rebuildIndex)
    {
        if (run.State is { IsRunning: true, Job.RebuildIndex: { } rebuilding } && rebuildIndex != rebuilding)
        {
            throw new ConflictException($"A repair is rebuilding index shard '{rebuilding}'. Wait for it, or cancel it.");
        }

        await BeginAsync(node.Plan(Kind, rowsPerSecond, rebuildIndex));
        timer!.Change(TimeSpan.Zero, Pause);
        return await GetAsync();
    }

    public async Task<JobReport> CancelAsync()
    {
        await (run.State.IsRunning ? SaveAsync(run.State with { Ended = DateTimeOffset.UtcNow }) : Task.CompletedTask);
        return await GetAsync();
    }

    public Task<JobReport> GetAsync() => Task.FromResult(run.State.Report(Name, waitsFor) with { Silo = GrainContext.Address.SiloAddress?.Endpoint.ToString() });

    private async Task TickAsync(CancellationToken cancellation)
    {
        try
        {
            if (!run.State.IsRunning && run.State is var idle && await FindDueAsync() is { } due && ReferenceEquals(idle, run.State))
            {
                await BeginAsync(due);
            }

            while (run.State is { IsRunning: true, Job: { } job } before)
            {
                var next = await Task.Run(() => node.StepAsync(job, cancellation), cancellation).WaitAsync(cancellation);
                waitsFor = null;

                // A start or a cancel may have come in meanwhile.
                await (ReferenceEquals(before, run.State) ? SaveAsync(before with { Job = next, Ended = next.IsDone ? DateTimeOffset.UtcNow : null }) : Task.CompletedTask);
            }
        }
        catch (Exception error) when (!cancellation.IsCancellationRequested)
        {
            var cause = error is FailureException or DeploymentException or UniqornException ? error.Message : "The job failed; the silo's log has the details.";
            if (waitsFor != cause && run.State.IsRunning)
            {
                LogWaiting(logger, Name, cause, cause == error.Message ? null : error);
            }

            waitsFor = cause;
        }
    }

    private async Task<Job?> FindDueAsync()
    {
        var (state, options) = (run.State, node.Options);
        if (Kind is JobKind.Sweep && state.Started is null)
        {
            await SaveAsync(state with { Started = DateTimeOffset.UtcNow });
        }

        // Violations can last for days, and mending goes over them each time, so it rests four times as long as it works.
        var rested = DateTimeOffset.UtcNow - (state.Ended ?? state.Started);
        return Kind switch
        {
            JobKind.Sweep when options.SweepInterval > TimeSpan.Zero && rested >= options.SweepInterval => node.Plan(Kind, null, null),
            JobKind.Mend when rested < (state.Ended - state.Started) * 4 && rested < TimeSpan.FromMinutes(1) => null,
            JobKind.Build or JobKind.Mend => await Task.Run(() => node.Engine.Jobs.FindDueAsync(Kind, options.MaintenanceRowsPerSecond)),
            _ => null,
        };
    }

    private Task BeginAsync(Job job)
    {
        waitsFor = null;
        return SaveAsync(new JobRun { Job = job, Started = DateTimeOffset.UtcNow });
    }

    private Task SaveAsync(JobRun state)
    {
        run.State = state;
        return saving = SaveAfterAsync(saving);

        async Task SaveAfterAsync(Task earlier)
        {
            await earlier.Settled();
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
    }

    [LoggerMessage(LogLevel.Warning, "The {Job} job waits: {Reason}")]
    private static partial void LogWaiting(ILogger logger, string job, string reason, Exception? error);
}
