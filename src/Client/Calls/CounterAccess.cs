namespace Uniqorn;

/// <summary>How a counter's calls reach its row. Both ways may be used on one counter.</summary>
public enum CounterAccess
{
    /// <summary>
    /// Through the counter's grain, which folds waiting changes into one write. It is the faster by far.
    /// </summary>
    Batched = 0,

    /// <summary>
    /// By a read and a conditional write on any silo. It suits counters that are seldom changed at the same time.
    /// </summary>
    Direct = 1,
}
