using Uniqorn.Protocol.Maintenance;

namespace Uniqorn.Grains.Maintenance;

/// <summary>Calls every job now and then from every silo, so that Orleans revives it when its silo has died.</summary>
internal sealed class JobKeeper(IGrainFactory grains) : ILifecycleParticipant<ISiloLifecycle>, IDisposable
{
    private static readonly TimeSpan Interval = TimeSpan.FromSeconds(3);

    private readonly Dictionary<JobKind, Task> calls = [];
    private Timer? timer;

    public void Participate(ISiloLifecycle lifecycle) => lifecycle.Subscribe(
        nameof(JobKeeper),
        ServiceLifecycleStage.Active,
        _ => Task.FromResult(timer = new Timer(_ => CallAll(), null, TimeSpan.Zero, Interval)),
        _ => timer?.DisposeAsync().AsTask() ?? Task.CompletedTask);

    public void Dispose() => timer?.Dispose();

    private void CallAll()
    {
        lock (calls)
        {
            foreach (var kind in Enum.GetValues<JobKind>().Where(kind => calls.GetValueOrDefault(kind)?.IsCompleted != false))
            {
                // A call that fails is made again at the next tick.
                (calls[kind] = JobGrain.Of(grains, kind).GetAsync()).Ignore();
            }
        }
    }
}
