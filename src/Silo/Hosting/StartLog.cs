using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Logging;
using Uniqorn.Grains.Cluster;

namespace Uniqorn.Silo.Hosting;

/// <summary>
/// Until the silo has started, logs an error's cause in place of its stack trace. Orleans logs one failure at every
/// layer that it passes, which would bury the line that names it. The level <c>Debug</c> keeps the traces.
/// </summary>
internal sealed class StartLog(LoggerFactory loggers) : ILoggerFactory
{
    // Orleans' watchdog may look before its first check has run, and then warns of a stall as long as the uptime.
    private const int WatchdogStall = 100150;

    private volatile bool hasStarted;

    public bool HasStarted
    {
        get => hasStarted;
        set => hasStarted = value;
    }

    public static void AddTo(IServiceCollection services)
    {
        services.AddSingleton<LoggerFactory>();
        services.AddSingleton<StartLog>();
        services.AddSingleton<ILoggerFactory>(provider => provider.GetRequiredService<StartLog>());
    }

    public ILogger CreateLogger(string categoryName) => new Logger(this, loggers.CreateLogger(categoryName));

    public void AddProvider(ILoggerProvider provider) => loggers.AddProvider(provider);

    public void Dispose()
    {
        // The container disposes the factory within.
    }

    private sealed class Logger(StartLog start, ILogger inner) : ILogger
    {
        public IDisposable? BeginScope<TState>(TState state)
            where TState : notnull => inner.BeginScope(state);

        public bool IsEnabled(LogLevel logLevel) => inner.IsEnabled(logLevel);

        public void Log<TState>(
            LogLevel logLevel,
            EventId eventId,
            TState state,
            Exception? exception,
            Func<TState, Exception?, string> formatter
        )
        {
            if (start.HasStarted || inner.IsEnabled(LogLevel.Debug))
            {
                inner.Log(logLevel, eventId, state, exception, formatter);
                return;
            }

            // The command says why a start was cancelled, if its user has not done that.
            var isNoise = exception is OperationCanceledException || eventId.Id == WatchdogStall;
            if (!isNoise)
            {
                inner.Log(logLevel, eventId, state, exception: null, WithCause);
            }

            string WithCause(TState logged, Exception? none)
            {
                var message = formatter(logged, exception);
                return exception is null ? message : $"{message} {Causes.InOneLine(exception)}";
            }
        }
    }
}
