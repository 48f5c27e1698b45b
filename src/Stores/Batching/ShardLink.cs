using Microsoft.Extensions.Logging;
using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Storage;
using Uniqorn.Stores.Databases;

namespace Uniqorn.Stores.Batching;

/// <summary>One failure of a database as a whole. Two are the same only if they are the same object.</summary>
internal sealed class Fault(string reason)
{
    public string Reason => reason;
}

/// <summary>
/// What the reads and writes of one database share: a time limit, a bound on waiting calls, and its last failure.
/// </summary>
internal sealed partial class ShardLink(string name, TimeSpan timeout, ILogger logger)
{
    /// <summary>With <see cref="MostBytes"/>, about a second of work for a healthy database.</summary>
    public const int MostCalls = 32_768;

    private const long MostBytes = 128 * 1024 * 1024;

    private const long MillisecondsBetweenWarnings = 60_000;

    private int calls;
    private long bytes;
    private long nextWarningMilliseconds;
    private Fault? lastFault;
    private TaskCompletionSource nextFault = NewSignal();

    public TimeSpan Timeout => timeout;

    /// <summary>The latest failure of the database as a whole. Each is a new object.</summary>
    public Fault? LastFault => Volatile.Read(ref lastFault);

    /// <summary>Ends when <see cref="LastFault"/> next changes.</summary>
    public Task NextFault => Volatile.Read(ref nextFault).Task;

    public FailureException Down() => Failure.Unavailable($"Shard '{name}' is down or did not answer in time.");

    /// <summary>What a call that changes nothing throws when its batch has failed.</summary>
    public Exception ErrorOfRead(DatabaseFault? fault, Guard? guard)
    {
        if (fault is DatabaseFault.GuardFailed && guard is not null)
        {
            return new GuardException(guard);
        }

        return Down();
    }

    public FailureException Overloaded() => Failure.Unavailable($"Shard '{name}' is overloaded.");

    public FailureException Full() =>
        Failure.Unavailable($"Shard '{name}' is full, and takes no write that needs room.");

    public FailureException RowRefused() =>
        Failure.Unavailable($"Shard '{name}' would not write a row; another database session may have it locked.");

    /// <summary>Counts a call in if there is room. <see cref="Dismiss"/> counts it out.</summary>
    public bool TryAdmit(int size)
    {
        var callsWithIt = Interlocked.Increment(ref calls);
        var bytesWithIt = Interlocked.Add(ref bytes, size);
        if (callsWithIt > MostCalls || bytesWithIt > MostBytes)
        {
            Dismiss(size);
            return false;
        }

        return true;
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
            return (result, null);
        }
        catch (Exception error)
        {
            var fault = error is DatabaseException known ? known.Fault : DatabaseFault.Unknown;
            if (fault is DatabaseFault.RolledBack)
            {
                LogRolledBack(name, error.Message);
            }
            else if (fault is DatabaseFault.Full)
            {
                WarnOfFullNowAndThen(error.Message);
            }
            else if (fault is not DatabaseFault.GuardFailed && error is not DatabaseException { IsOfConnection: true })
            {
                Volatile.Write(ref lastFault, new Fault(error.Message));
                Interlocked.Exchange(ref nextFault, NewSignal()).SetResult();
            }

            return (default, fault);
        }
    }

    private static TaskCompletionSource NewSignal() => new(TaskCreationOptions.RunContinuationsAsynchronously);

    /// <summary>A full shard stays in use, so its gate logs nothing.</summary>
    private void WarnOfFullNowAndThen(string reason)
    {
        var now = Environment.TickCount64;
        if (now >= Volatile.Read(ref nextWarningMilliseconds))
        {
            Volatile.Write(ref nextWarningMilliseconds, now + MillisecondsBetweenWarnings);
            LogFull(name, reason);
        }
    }

    [LoggerMessage(LogLevel.Warning, "Shard {Shard} refuses writes that need room: {Reason}")]
    private partial void LogFull(string shard, string reason);

    [LoggerMessage(LogLevel.Debug, "Shard {Shard} rolled a batch back: {Reason}")]
    private partial void LogRolledBack(string shard, string reason);
}
