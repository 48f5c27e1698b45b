using Uniqorn.Calls;
using Uniqorn.Transactions;

namespace Uniqorn;

/// <summary>
/// A counter inside a transaction. Its changes are buffered, and a bound that forbids them fails the whole transaction
/// at its commit. They take no lock, so orders for one item do not wait for each other.
/// </summary>
public sealed class TransactionCounter
{
    private readonly string name;
    private readonly AttemptSession session;

    internal TransactionCounter(string name, AttemptSession session)
    {
        this.name = name.Whole();
        this.session = session;
    }

    /// <summary>Raises the value. This transaction's own decrements cannot use that.</summary>
    public Task IncrementAsync(long amount = 1, CounterScope scope = CounterScope.Global) =>
        BufferAsync(CounterChangeKind.Increment, amount, scope);

    /// <summary>Lowers the value.</summary>
    public Task DecrementAsync(long amount = 1, CounterScope scope = CounterScope.Global) =>
        BufferAsync(CounterChangeKind.Decrement, amount, scope);

    private Task BufferAsync(CounterChangeKind kind, long amount, CounterScope scope)
    {
        session.Add(new CounterChange(name, kind, amount, scope));
        return Task.CompletedTask;
    }
}
