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
/// <param name="Blocks">Wait for the row. Each is appended, and the next ordinary write keeps at most one.</param>
internal sealed record Locks(Attempt? Writer, Attempt[] Readers, Block[] Blocks)
{
    public static readonly Locks None = new(null, [], []);

    public bool IsEmpty => Writer is null && Readers.Length == 0 && Blocks.Length == 0;

    public IEnumerable<Attempt> Waiting => Blocks.Select(block => block.Attempt);

    public IEnumerable<Attempt> All => Readers.Append(Writer).Concat(Waiting).OfType<Attempt>().Distinct();

    /// <summary>Whether the attempt holds the row or waits for it.</summary>
    public bool Names(Attempt attempt) => Grants(attempt, LockMode.Shared) || Waiting.Contains(attempt);

    public bool Grants(Attempt attempt, LockMode mode)
    {
        if (Writer == attempt)
        {
            return true;
        }

        return mode is LockMode.Shared && Readers.Contains(attempt);
    }

    /// <summary>The attempts that must end before this one, or a single-record call (null), may have the row.</summary>
    public Attempt[] InTheWayOf(Attempt? attempt, LockMode mode)
    {
        if (IsEmpty)
        {
            return [];
        }

        List<Attempt> holders = [];
        if (Writer is not null)
        {
            holders.Add(Writer);
        }

        holders.AddRange(Blocks.Where(block => MustYieldTo(block, attempt, mode)).Select(block => block.Attempt));
        if (mode is LockMode.Exclusive)
        {
            holders.AddRange(Readers);
        }

        return [.. holders.Where(holder => holder != attempt).Distinct()];
    }

    public Locks With(Attempt attempt, LockMode mode)
    {
        var others = Without([attempt]);
        if (mode is LockMode.Exclusive)
        {
            return others with { Writer = attempt };
        }

        return others with
        {
            Readers = [.. others.Readers, attempt],
        };
    }

    public Locks Without(Attempt[] gone)
    {
        if (IsEmpty)
        {
            return this;
        }

        var writer = gone.Contains(Writer) ? null : Writer;
        var readers = Array.FindAll(Readers, reader => !gone.Contains(reader));
        var blocks = Array.FindAll(Blocks, block => !gone.Contains(block.Attempt));
        return new Locks(writer, readers, blocks);
    }

    /// <summary>These locks with the blocks at the end of their row.</summary>
    public Locks WithAppended(RowReader end)
    {
        var appended = Block.ReadAppended(end);
        return appended.Length == 0 ? this : this with { Blocks = [.. Blocks, .. appended] };
    }

    public static Locks Read(RowReader reader)
    {
        var hasLocks = reader.Flag();
        if (!hasLocks)
        {
            return None;
        }

        var writer = reader.Optional(Attempt.Read);
        var readers = reader.List(Attempt.Read);
        var waiting = reader.Optional(Attempt.Read);
        return new Locks(writer, readers, waiting is null ? [] : [new Block(waiting)]);
    }

    /// <summary>Of the blocks, those that can be granted are stored as readers, and of the others the oldest.</summary>
    public void Write(RowWriter writer)
    {
        writer.Flag(!IsEmpty);
        if (IsEmpty)
        {
            return;
        }

        var granted = Blocks.Where(CanBeGranted).Select(block => block.Attempt);
        var readers = Blocks.Length == 0 ? Readers : [.. Readers.Union(granted)];
        var waiting = Blocks.Length == 0 ? null : Block.OldestOf(Waiting.Except(granted));
        writer.Optional(Writer, Attempt.Write);
        writer.List(readers, Attempt.Write);
        writer.Optional(waiting, Attempt.Write);
    }

    private bool CanBeGranted(Block block)
    {
        var waitsBehindAnother = Array.Exists(Blocks, other => MustYieldTo(other, block.Attempt, LockMode.Shared));
        return block.Mode is LockMode.Shared && Writer is null && !waitsBehindAnother;
    }

    /// <summary>
    /// A block keeps out single-record calls, and younger attempts that do not hold the row yet. A reader need not wait
    /// for another, because its write grants both.
    /// </summary>
    private bool MustYieldTo(Block block, Attempt? attempt, LockMode mode)
    {
        if (attempt is null)
        {
            return true;
        }

        var bothRead = mode is LockMode.Shared && block.Mode is LockMode.Shared;
        return !bothRead && block.Attempt.Priority.Outranks(attempt.Priority) && !Grants(attempt, LockMode.Shared);
    }
}
