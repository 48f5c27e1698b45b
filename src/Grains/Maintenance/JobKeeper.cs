using Uniqorn.Protocol.Maintenance;

namespace Uniqorn.Grains.Maintenance;

/// <summary>Calls every job now and then from every silo, so that Orleans revives it when its silo has died.</summary>
internal sealed class JobKeeper(IGrainFactory grains) : ILifecycleParticipant<ISiloLifecycle>, IDisposable
{
    private static readonly TimeSpan Interval = TimeSpan.FromSeconds(3);

    private readonly Dictionary<JobKind, Task> calls = [];
    private Timer? timer;

    public void Participate(ISiloLifecycle lifecycle)
    {
        lifecycle.Subscribe(nameof(JobKeeper), ServiceLifecycleStage.Active, _ => StartAsync(), _ => StopAsync());
    }

    public void Dispose() => timer?.Dispose();

    private Task StartAsync()
    {
        timer = new Timer(_ => CallAll(), state: null, TimeSpan.Zero, Interval);
        return Task.CompletedTask;
    }

    private async Task StopAsync()
    {
        if (timer is not null)
        {
            await timer.DisposeAsync();
        }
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
