using Uniqorn.Protocol.Storage;

namespace Uniqorn.Protocol.Locking;

internal enum LockMode
{
    Shared,
    Exclusive,
}

/// <summary>The two-phase locks on a row. An entry counts only while its attempt's status row is pending.</summary>
/// <param name="Writer">Holds the row exclusively. The owner of an intent is always the writer.</param>
/// <param name="Readers">Hold the row shared.</param>
/// <param name="Block">Madaba's reservation: it waits for the row, and nobody younger may take it first.</param>
internal sealed record Locks(Attempt? Writer, Attempt[] Readers, Attempt? Block)
{
    public static readonly Locks None = new(null, [], null);

    public bool IsEmpty => Writer is null && Readers.Length == 0 && Block is null;

    public IEnumerable<Attempt> All => Readers.Append(Writer).Append(Block).OfType<Attempt>().Distinct();

    public bool Grants(Attempt attempt, LockMode mode) => Writer == attempt || (mode is LockMode.Shared && Readers.Contains(attempt));

    /// <summary>The attempts that must end before this one, or a single-record call (null), may have the row.</summary>
    public Attempt[] InTheWayOf(Attempt? attempt, LockMode mode)
    {
        if (IsEmpty)
        {
            return [];
        }

        var yieldsToBlock = Block is not null && (attempt is null || (Block.Priority.Outranks(attempt.Priority) && !Grants(attempt, LockMode.Shared)));
        Attempt?[] others = [Writer, yieldsToBlock ? Block : null, .. mode is LockMode.Exclusive ? Readers : []];
        return [.. others.OfType<Attempt>().Where(other => other != attempt).Distinct()];
    }

    public Locks With(Attempt attempt, LockMode mode)
    {
        var others = Without([attempt]);
        return mode is LockMode.Exclusive ? others with { Writer = attempt } : others with { Readers = [.. others.Readers, attempt] };
    }

    public Locks Without(Attempt[] gone) => IsEmpty ? this : new(
        gone.Contains(Writer) ? null : Writer,
        Array.FindAll(Readers, reader => !gone.Contains(reader)),
        gone.Contains(Block) ? null : Block);

    public static Locks Read(RowReader reader) =>
        reader.Flag() ? new Locks(reader.Optional(Attempt.Read), reader.List(Attempt.Read), reader.Optional(Attempt.Read)) : None;

    public void Write(RowWriter writer)
    {
        if (writer.Flag(!IsEmpty))
        {
            writer.Optional(Writer, Attempt.Write);
            writer.List(Readers, Attempt.Write);
            writer.Optional(Block, Attempt.Write);
        }
    }
}
