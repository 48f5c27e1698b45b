using Microsoft.Extensions.Logging;
using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Maintenance;
using Uniqorn.Protocol.Wiring;

namespace Uniqorn.Grains.Hosting;

/// <summary>A node's cleanup queue, and the task that works it off.</summary>
internal sealed partial class BackgroundCleanup(Timing timing, ILogger logger) : IAsyncDisposable
{
    // What cleanup has not done by then is left for later: garbage is harmless.
    private static readonly TimeSpan DrainTime = TimeSpan.FromSeconds(5);

    private readonly CancellationTokenSource stop = new();
    private Task running = Task.CompletedTask;

    public CleanupQueue Queue { get; } = new(TimeProvider.System, timing);

    public void Start(Engine engine)
    {
        running = Task.Run(() => Queue.RunAsync(engine.Cleaner, engine.Statuses, Report, stop.Token));
    }

    public async ValueTask DisposeAsync()
    {
        Queue.Close();
        stop.CancelAfter(DrainTime);
        await running;
        stop.Dispose();
    }

    private void Report(Exception error) => LogCleanupFailed(logger, error);

    [LoggerMessage(LogLevel.Error, "Background cleanup failed on a row")]
    private static partial void LogCleanupFailed(ILogger logger, Exception error);
}
