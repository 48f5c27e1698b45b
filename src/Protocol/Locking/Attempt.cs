using Uniqorn.Protocol.Storage;

namespace Uniqorn.Protocol.Locking;

/// <summary>A transaction's place in line, kept from its first attempt on. The older one goes first.</summary>
internal readonly record struct Priority(DateTimeOffset Started, long Tiebreak)
{
    public bool Outranks(Priority other) => Started < other.Started || (Started == other.Started && Tiebreak < other.Tiebreak);
}

/// <summary>One try at a transaction.</summary>
/// <param name="Id">Names its status row. It is drawn inside the call that inserts the row, so no repeated message can bring an aborted attempt back.</param>
/// <param name="Priority">The transaction's priority.</param>
/// <param name="Number">1 for the first attempt.</param>
internal sealed record Attempt(Tag Id, Priority Priority, int Number)
{
    /// <summary>The ETag that the attempt's operation at this position gives its record.</summary>
    public Tag ETagAt(int position) => new(unchecked(Id.Value + (UInt128)(position + 1)));

    public static Attempt Read(RowReader reader) => new(reader.Tag(), new Priority(reader.Time(), reader.Int64()), reader.Int32());

    public static void Write(Attempt attempt, RowWriter writer)
    {
        writer.Tag(attempt.Id);
        writer.Time(attempt.Priority.Started);
        writer.Int64(attempt.Priority.Tiebreak);
        writer.Int32(attempt.Number);
    }
}
