using Microsoft.Extensions.Logging;
using Uniqorn.Protocol;

namespace Uniqorn.Stores.Batching;

/// <summary>What the reads and writes of one database share: a time limit, a bound on waiting calls, and the log.</summary>
internal sealed partial class ShardLink(string name, TimeSpan timeout, ILogger logger)
{
    /// <summary>With <see cref="MostBytes"/>, about a second of work for a healthy database.</summary>
    public const int MostCalls = 32_768;

    private const long MostBytes = 128 * 1024 * 1024;

    private int calls;
    private long bytes;
    private int down;

    public TimeSpan Timeout => timeout;

    public FailureException Down() => Failure.Unavailable($"Shard '{name}' is down or did not answer in time.");

    public FailureException Overloaded() => Failure.Unavailable($"Shard '{name}' is overloaded.");

    public FailureException RowRefused() => Failure.Unavailable($"Shard '{name}' would not write a row; another database session may have it locked.");

    public bool TryAdmit(int size)
    {
        var admitted = Interlocked.Increment(ref calls) <= MostCalls & Interlocked.Add(ref bytes, size) <= MostBytes;
        if (!admitted)
        {
            Dismiss(size);
        }

        return admitted;
    }

    public void Dismiss(int size)
    {
        Interlocked.Decrement(ref calls);
        Interlocked.Add(ref bytes, -size);
    }

    /// <summary>Runs one database call. A hung database fails here, whatever its driver does.</summary>
    public async Task<(T? Result, DatabaseFault? Fault)> CallAsync<T>(Func<Task<T>> callAsync)
    {
        try
        {
            var result = await callAsync().WaitAsync(timeout);
            if (Volatile.Read(ref down) == 1 && Interlocked.Exchange(ref down, 0) == 1)
            {
                LogBack(name);
            }

            return (result, null);
        }
        catch (Exception error)
        {
            var fault = (error as DatabaseException)?.Fault ?? DatabaseFault.Unknown;
            if (fault is DatabaseFault.RolledBack)
            {
                LogRolledBack(name, error.Message);
            }
            else if (Interlocked.Exchange(ref down, 1) == 0)
            {
                LogDown(name, error.Message);
            }

            return (default, fault);
        }
    }

    [LoggerMessage(LogLevel.Warning, "Shard {Shard} failed: {Reason}")]
    private partial void LogDown(string shard, string reason);

    [LoggerMessage(LogLevel.Information, "Shard {Shard} answers again")]
    private partial void LogBack(string shard);

    [LoggerMessage(LogLevel.Debug, "Shard {Shard} rolled a batch back: {Reason}")]
    private partial void LogRolledBack(string shard, string reason);
}
