using System.Collections.Concurrent;
using Microsoft.Extensions.Logging;

namespace Uniqorn.Tests.Fixtures;

/// <summary>The messages that are logged at this level or above.</summary>
internal sealed class LogLines(LogLevel least) : ConcurrentQueue<string>, ILoggerProvider, ILogger
{
    public ILogger CreateLogger(string categoryName) => this;

    public IDisposable? BeginScope<TState>(TState state)
        where TState : notnull => null;

    public bool IsEnabled(LogLevel logLevel) => logLevel >= least;

    public void Log<TState>(
        LogLevel logLevel,
        EventId eventId,
        TState state,
        Exception? exception,
        Func<TState, Exception?, string> formatter
    )
    {
        if (IsEnabled(logLevel))
        {
            Enqueue(formatter(state, exception));
        }
    }

    public void Dispose() { }
}
