using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Storage;
using Uniqorn.Protocol.Tables;

namespace Uniqorn.Protocol.Transactions;

/// <summary>A record as a transaction gives it to its caller.</summary>
internal sealed record ResultRecord(string Id, Content Content)
{
    /// <summary>Whether an upsert created it.</summary>
    public bool IsNew { get; init; }

    public static ResultRecord? Of(RecordAddress address, Content? content) =>
        content is null ? null : new ResultRecord(address.Id, content);

    public static ResultRecord Read(RowReader reader)
    {
        var id = reader.Text();
        var content = Content.Read(reader);
        return new ResultRecord(id, content);
    }

    public static void Write(ResultRecord record, RowWriter writer)
    {
        writer.Text(record.Id);
        Content.Write(record.Content, writer);
    }

    public static int BytesOf(IEnumerable<ResultRecord?> records) =>
        records.Sum(record => record?.Content.Value.Length ?? 0);
}

/// <summary>The records that a commit gives its caller, one per operation. Parallel branches may share it.</summary>
internal sealed class ResultList(int count)
{
    private readonly Budget budget = new();
    private readonly int[] shares = new int[count];

    public ResultRecord?[] Records { get; } = new ResultRecord?[count];

    /// <summary>Throws as soon as the records are too large together.</summary>
    public void Set(int position, RecordAddress address, Content? content, bool isNew)
    {
        budget.Respend(ref shares[position], content.Bytes());
        Records[position] = content is null ? null : new ResultRecord(address.Id, content) { IsNew = isNew };
    }
}

/// <summary>What a committed transaction gives its caller.</summary>
/// <param name="Records">One for each operation, if they were asked for; null for a delete, a check or a miss.</param>
/// <param name="Returned">What the caller's function returned.</param>
/// <param name="Values">For each change of a counter, the value after it.</param>
internal sealed record Outcome(IReadOnlyList<ResultRecord?> Records, ReadOnlyMemory<byte> Returned, Int128[] Values)
{
    public static Outcome Read(RowReader reader)
    {
        var records = reader.List(static list => list.Optional(ResultRecord.Read));
        var returned = reader.Bytes();
        var values = reader.List(static list => list.Int128());
        while (reader.Has(Trailer.New))
        {
            var position = reader.Int32();
            var created = records.ElementAtOrDefault(position)
                ?? throw new InvalidDataException("A stored row is damaged: it marks a record that it lacks.");
            records[position] = created with { IsNew = true };
        }

        return new Outcome(records, returned, values);
    }

    public static void Write(Outcome outcome, RowWriter writer)
    {
        writer.List(outcome.Records, static (record, list) => list.Optional(record, ResultRecord.Write));
        writer.Bytes(outcome.Returned.Span);
        writer.List(outcome.Values, static (value, list) => list.Int128(value));
        foreach (var (position, record) in outcome.Records.Index())
        {
            if (record is { IsNew: true })
            {
                writer.Trailer(Trailer.New);
                writer.Int32(position);
            }
        }
    }
}
