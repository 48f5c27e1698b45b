namespace Uniqorn.Stores;

/// <summary>
/// The times at which a silo's periodic checks run. To wake up is most of what they cost an idle silo, so they all wake
/// at whole seconds of one clock, and then share their batches too.
/// </summary>
internal sealed class Beat(TimeSpan interval)
{
    // A timer may end just before the beat that it was set for.
    private const int LeastWaitMilliseconds = 20;

    public static Beat Fast { get; } = new(TimeSpan.FromSeconds(1));

    public static Beat Slow { get; } = new(TimeSpan.FromSeconds(2));

    public TimeSpan Interval => interval;

    public TimeSpan UntilNext()
    {
        var period = (long)interval.TotalMilliseconds;
        var earliest = Environment.TickCount64 + LeastWaitMilliseconds;
        return TimeSpan.FromMilliseconds(LeastWaitMilliseconds + period - (earliest % period));
    }

    public Task WaitAsync(CancellationToken cancellation) => Task.Delay(UntilNext(), cancellation);
}
