using Uniqorn.Protocol.Storage;

namespace Uniqorn.Protocol.Locking;

/// <summary>A transaction's place in line, kept from its first attempt on. The older one goes first.</summary>
internal readonly record struct Priority(DateTimeOffset Started, long Tiebreak)
{
    public bool Outranks(Priority other)
    {
        if (Started == other.Started)
        {
            return Tiebreak < other.Tiebreak;
        }

        return Started < other.Started;
    }
}

/// <summary>One try at a transaction.</summary>
/// <param name="Id">
/// Names its status row. It is drawn inside the call that inserts the row, so no repeated message can bring an aborted
/// attempt back.
/// </param>
/// <param name="Priority">The transaction's priority.</param>
/// <param name="Number">1 for the first attempt.</param>
internal sealed record Attempt(Tag Id, Priority Priority, int Number)
{
    /// <summary>The ETag that the attempt's operation at this position gives its record.</summary>
    public Tag ETagAt(int position) => new(unchecked(Id.Value + (UInt128)(position + 1)));

    public static Attempt Read(RowReader reader)
    {
        var id = reader.Tag();
        var started = reader.Time();
        var tiebreak = reader.Int64();
        var number = reader.Int32();
        return new Attempt(id, new Priority(started, tiebreak), number);
    }

    public static void Write(Attempt attempt, RowWriter writer)
    {
        writer.Tag(attempt.Id);
        writer.Time(attempt.Priority.Started);
        writer.Int64(attempt.Priority.Tiebreak);
        writer.Int32(attempt.Number);
    }
}
