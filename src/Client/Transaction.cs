using Uniqorn.Transactions;

namespace Uniqorn;

/// <summary>One attempt of a transaction. It is valid only inside the function that was given it.</summary>
public sealed class Transaction
{
    private readonly AttemptSession session;

    internal Transaction(AttemptSession session) => this.session = session;

    internal WriteOrder Writes { get; } = new();

    /// <summary>A counter, for this transaction to change.</summary>
    public TransactionCounter Counter(string name) => new(name, session);

    /// <summary>A table, as this transaction sees it.</summary>
    public TransactionTable<T> Table<T>(Table<T> table)
    {
        ArgumentNullException.ThrowIfNull(table);
        return new TransactionTable<T>(table, session, Writes);
    }
}
