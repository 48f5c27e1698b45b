using Microsoft.Extensions.Logging;
using Uniqorn.Grains.Counters;
using Uniqorn.Protocol.Wiring;

namespace Uniqorn.Grains.Hosting;

/// <summary>A node's post to the other regions, and the task that exchanges counters with them.</summary>
internal sealed partial class BackgroundExchange(UniqornOptions options) : IAsyncDisposable
{
    private readonly CancellationTokenSource stop = new();
    private Task running = Task.CompletedTask;

    public RegionPost Post { get; } = new(options);

    public void Start(Engine engine, ILogger logger)
    {
        var exchange = engine.Counters.Exchange;
        running = Task.Run(() => exchange.RunAsync((region, problem) => Report(logger, region, problem), stop.Token));
    }

    public Task StopAsync() => stop.CancelAsync();

    public async ValueTask DisposeAsync()
    {
        await StopAsync();

        // This ends the letters that are under way, so that the wait below is short.
        Post.Dispose();
        await running.ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        stop.Dispose();
    }

    private static void Report(ILogger logger, string region, string? problem)
    {
        var level = problem is null ? LogLevel.Information : LogLevel.Warning;
        LogRegion(logger, level, region, problem ?? "It answers.");
    }

    [LoggerMessage("Region {Region}: {State}")]
    private static partial void LogRegion(ILogger logger, LogLevel level, string region, string state);
}
