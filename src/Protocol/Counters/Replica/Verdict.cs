using Uniqorn.Protocol.Storage;

namespace Uniqorn.Protocol.Counters.Replica;

/// <summary>What a command came to.</summary>
/// <param name="IsDone">False if rights were lacking or blocked, or there is no counter.</param>
/// <param name="Row">
/// The row just after the command, which is durable by the time a caller sees it; null if there is no counter.
/// Another grain gets it <see cref="CounterCommand.Abridge">abridged</see>.
/// </param>
internal sealed record Verdict(bool IsDone, CounterRow? Row)
{
    public static Verdict Decode(byte[] bytes)
    {
        var reader = new RowReader(bytes);
        var isDone = reader.Flag();
        var row = reader.Optional(CounterRow.Read);
        return new Verdict(isDone, row);
    }

    public byte[] Encode()
    {
        var writer = new RowWriter();
        writer.Flag(IsDone);
        writer.Optional(Row, CounterRow.Write);
        return writer.Finish();
    }
}
