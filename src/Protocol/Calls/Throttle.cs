namespace Uniqorn.Protocol.Calls;

/// <summary>Holds a job to its rate, from the start of one step.</summary>
internal sealed class Throttle(TimeProvider clock, int rowsPerSecond)
{
    private readonly long started = clock.GetTimestamp();

    public TimeSpan Elapsed => clock.GetElapsedTime(started);

    /// <summary>Returns once the step has taken as long as this many rows may.</summary>
    public Task PauseAfterAsync(double rows, CancellationToken cancellation)
    {
        var ahead = TimeSpan.FromSeconds(rows / rowsPerSecond) - Elapsed;
        return Task.Delay(ahead > TimeSpan.Zero ? ahead : TimeSpan.Zero, clock, cancellation);
    }
}
