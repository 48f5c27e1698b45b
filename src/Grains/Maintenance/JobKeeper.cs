using System.Collections.Concurrent;
using Uniqorn.Protocol.Maintenance;

namespace Uniqorn.Grains.Maintenance;

/// <summary>
/// Calls every job now and then from every silo, so that Orleans revives it when its silo has died. At a stop it lets
/// the jobs' messages arrive before the grains go: on the last silo, Orleans logs an error for each that does not.
/// </summary>
internal sealed class JobKeeper(IGrainFactory grains) : ILifecycleParticipant<ISiloLifecycle>, IDisposable
{
    private static readonly TimeSpan Interval = TimeSpan.FromSeconds(3);

    // A call to a silo that hangs must not hold up the stop of this one.
    private static readonly TimeSpan LongestWaitAtStop = TimeSpan.FromSeconds(3);

    private readonly Dictionary<JobKind, Task> calls = [];
    private readonly ConcurrentDictionary<JobKind, Task> saves = [];
    private Timer? timer;
    private volatile bool isStopping;

    /// <summary>From now on, a job on this silo stores nothing of its own accord.</summary>
    public bool IsStopping => isStopping;

    public void Participate(ISiloLifecycle lifecycle)
    {
        lifecycle.Subscribe(nameof(JobKeeper), ServiceLifecycleStage.Active, _ => StartAsync(), _ => StopAsync());
    }

    /// <summary>Notes the latest write of a job's state, which ends after all earlier ones.</summary>
    public void NoteSave(JobKind kind, Task save) => saves[kind] = save;

    public void Dispose() => timer?.Dispose();

    private Task StartAsync()
    {
        timer = new Timer(_ => CallAll(), state: null, TimeSpan.Zero, Interval);
        return Task.CompletedTask;
    }

    private async Task StopAsync()
    {
        isStopping = true;
        if (timer is not null)
        {
            await timer.DisposeAsync();
        }

        // The timer has ended, so the calls are all there are.
        var underWay = Task.WhenAll([.. calls.Values, .. saves.Values]);
        await underWay.WaitAsync(LongestWaitAtStop).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
    }

    private void CallAll()
    {
        lock (calls)
        {
            foreach (var kind in Enum.GetValues<JobKind>())
            {
                if (IsBeingCalled(kind))
                {
                    continue;
                }

                var call = JobGrain.Of(grains, kind).GetAsync();
                calls[kind] = call;

                // A call that fails is made again at the next tick.
                call.Ignore();
            }
        }
    }

    private bool IsBeingCalled(JobKind kind) => calls.TryGetValue(kind, out var call) && !call.IsCompleted;
}
