using System.Text;
using System.Text.Json;
using Uniqorn.Grains.Coordinators;
using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Maintenance;
using Uniqorn.Protocol.Storage;
using Uniqorn.Protocol.Wiring;
using Uniqorn.Transactions;

namespace Uniqorn.Tests.Exploration.Harness;

/// <summary>How far a call has got: the reads of its current attempt, and its answer once it has one.</summary>
internal sealed class Progress
{
    public (int Position, Seen? Record)[] Reads { get; set; } = [];

    public Answer? Answer { get; set; }
}

/// <summary>Makes one call through the shipped client, grains and protocol.</summary>
/// <param name="Name">Marks the values that it writes.</param>
/// <param name="Call">The call.</param>
/// <param name="Start">The records in the start state, whose ETags its conditions quote.</param>
internal sealed record Caller(string Name, Call Call, World Start)
{
    private const string Table = "t";

    public string WriterAt(int position) => $"{Name}.{position}";

    public string? ConditionOf(Ask ask) =>
        !ask.IfUnchanged
            ? null
            : Start.Records.GetValueOrDefault(ask.Verb is Verb.DeleteByKey ? "A" : ask.Target)?.ETag ?? "\"none\"";

    public async Task RunAsync(Engine engine, Connection connection, Progress progress)
    {
        for (var mayHaveCommitted = false; progress.Answer is null; )
        {
            try
            {
                progress.Answer = Call.Chore is { } chore
                    ? new Answer(
                        await Chores.RunAsync(engine, chore) is var counts
                        && chore is Chore.Audit
                        && Auditor.IsAlarming(counts)
                            ? Answer.Alarm
                            : null,
                        []
                    )
                    : new Answer(
                        null,
                        Call.Style is Style.Cleanup ? await CleanAsync(engine) : await AskAsync(connection, progress)
                    );
            }
            catch (UniqornException error)
                when (Call.Idempotent
                    && (error is OutcomeUnknownException || (mayHaveCommitted && error is UnavailableException))
                )
            {
                mayHaveCommitted = true;
            }
            catch (Exception error) when (error is UniqornException or FailureException)
            {
                progress.Answer = new Answer(
                    (error as UniqornException ?? ((FailureException)error).ToPublic()).Code,
                    []
                );
            }
        }
    }

    private static Seen? ToSeen(StoredRecord? record) =>
        record is null ? null : new(record.Id, Encoding.UTF8.GetString(record.Value.Span), record.ETag);

    private static KeyLookup KeyOf(Ask ask) => new("k", [new KeyValue(ask.Target)]);

    private async Task<Seen?[]> AskAsync(Connection connection, Progress progress)
    {
        var key = Call.Idempotent ? Name : null;
        switch (Call.Style, Call.Asks[0])
        {
            case (Style.Function, _):
                var returned = await connection.TransactAsync(
                    session => RunFunctionAsync(session, progress),
                    key is null ? null : new IdempotentRequest(key, "function"),
                    default
                );
                return JsonSerializer.Deserialize<Seen?[]>(returned.Span)!;
            case (Style.List, _):
                return Array.ConvertAll(
                    (await connection.ExecuteAsync([.. Call.Asks.Select(OperationOf)], [], key, default)).Records,
                    ToSeen
                );
            case (_, { Verb: Verb.Get } ask):
                return [ToSeen(await connection.GetAsync(Table, ask.Target, default))];
            case (_, { Verb: Verb.Find } ask):
                return [ToSeen(await connection.FindAsync(Table, KeyOf(ask), default))];
            case (_, { Verb: Verb.DeleteByKey } ask):
                await connection.DeleteByKeyAsync(Table, KeyOf(ask), ConditionOf(ask), key, default);
                return [null];
            case (_, var ask):
                return [ToSeen(await connection.WriteAsync(OperationOf(ask, 0), key, default))];
        }
    }

    private async Task<ReadOnlyMemory<byte>> RunFunctionAsync(AttemptSession session, Progress progress)
    {
        var records = new Seen?[Call.Asks.Length];
        progress.Reads = [];
        foreach (var (position, ask) in Call.Asks.Index())
        {
            if (ask.Reads)
            {
                records[position] = ToSeen(
                    (
                        await session.ReadAsync([
                            ask.Verb is Verb.Get
                                ? new TransactionRead(Table, ask.Target)
                                : new TransactionRead(Table, null, KeyOf(ask)),
                        ])
                    )[0]
                );
                progress.Reads = [.. progress.Reads, (position, records[position])];
            }
            else
            {
                session.Add(OperationOf(ask, position));
            }
        }

        return JsonSerializer.SerializeToUtf8Bytes(records);
    }

    private RecordOperation OperationOf(Ask ask, int position)
    {
        var (kind, value) = ask.Verb switch
        {
            Verb.Get => (RecordOperationKind.Get, ""),
            Verb.Create => (RecordOperationKind.Create, Seen.ValueOf(ask.Keys, WriterAt(position))),
            Verb.Replace => (RecordOperationKind.Replace, Seen.ValueOf(ask.Keys, WriterAt(position))),
            Verb.Patch => (RecordOperationKind.Patch, $$"""{"by":"{{WriterAt(position)}}"}"""),
            Verb.Delete => (RecordOperationKind.Delete, ""),
            _ => throw new ArgumentException($"{ask} is not an operation.", nameof(ask)),
        };
        return new RecordOperation(kind, Table, ask.Target, Encoding.UTF8.GetBytes(value), ConditionOf(ask));
    }

    private async Task<Seen?[]> CleanAsync(Engine engine)
    {
        var statuses = RowKey.Of(RowKind.Status, "");
        var rows = Call.Asks switch
        {
            [{ Verb: Verb.Find } ask] => [World.IndexRowOf(ask.Target[0])],
            [var ask] => [new RecordAddress(Table, ask.Target).ToRowKey()],
            _ => await engine.Rows.ScanAsync(statuses, statuses.EndOfName, 10),
        };
        foreach (var row in rows)
        {
            if ((await engine.Cleaner.CleanAsync(row)).Young is { } seen)
            {
                await engine.Cleaner.CleanAsync(row, seen);
            }
        }

        return [];
    }
}
