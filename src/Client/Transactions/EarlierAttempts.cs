namespace Uniqorn.Transactions;

/// <summary>What a transaction's attempts hand on to the next.</summary>
internal sealed class EarlierAttempts
{
    /// <summary>The latest that had a status row, and so a priority.</summary>
    public TransactionAttempt? Last { get; set; }

    /// <summary>Only locks give an attempt a place in line, so all but the first take them from the start (T3).</summary>
    public bool NeedsLocks { get; set; }

    /// <summary>The reads whose records they went on to write.</summary>
    public HashSet<string> WillWrite { get; } = [];
}
