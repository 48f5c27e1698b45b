using System.Text;
using System.Text.Json;
using Uniqorn.Grains.Coordinators;
using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Keys;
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

    public async Task<Answer> RunAsync(Party party, Progress? progress = null)
    {
        progress ??= new Progress();
        await RunAsync(party.Engine, party.Connection, party.Clock, progress);
        return progress.Answer!;
    }

    public async Task RunAsync(Engine engine, Connection connection, TimeProvider clock, Progress progress)
    {
        if (Call.Hint is not null)
        {
            engine.Hints.Add(KeyAddress.Of(World.IndexRowOf(Call.Asks[0].Target[0])), Call.Hint);
        }

        var mayHaveCommitted = false;
        while (progress.Answer is null)
        {
            try
            {
                progress.Answer = await AnswerAsync(engine, connection, clock, progress);
            }
            catch (OutcomeUnknownException) when (Call.Idempotent)
            {
                mayHaveCommitted = true;
            }
            catch (UnavailableException) when (mayHaveCommitted)
            {
                // That speaks only of the repeat.
            }
            catch (UniqornException error)
            {
                progress.Answer = new Answer(error.Code, []);
            }
            catch (FailureException failure)
            {
                progress.Answer = new Answer(failure.ToPublic().Code, []);
            }
        }
    }

    private static Seen? ToSeen(StoredRecord? record) =>
        record is null ? null : new(record.Id, Encoding.UTF8.GetString(record.Value.Span), record.ETag);

    private static KeyLookup KeyOf(Ask ask) => new("k", [new KeyValue(ask.Target)]);

    private static TransactionRead ReadOf(Ask ask) =>
        ask.Verb is Verb.Get ? new TransactionRead(Table, ask.Target) : new TransactionRead(Table, null, KeyOf(ask));

    private async Task<Answer> AnswerAsync(Engine engine, Connection connection, TimeProvider clock, Progress progress)
    {
        if (Call.IsChore)
        {
            var counts = await Chores.RunAsync(engine, Call.Chores);
            var isAlarm = Call.Chores[^1] is Chore.Audit && Auditor.IsAlarming(counts);
            return new Answer(isAlarm ? Answer.Alarm : null, []);
        }

        if (Call.Style is Style.Cleanup)
        {
            return new Answer(null, await CleanAsync(engine));
        }

        if (Call is { Style: Style.Single, Asks: [{ Verb: Verb.Upsert } upsert] })
        {
            var record = await connection.WriteAsync(OperationOf(upsert, 0), Call.Idempotent ? Name : null, default);
            return new Answer(null, [ToSeen(record)]) { Created = record!.IsNew };
        }

        if (Call.Asks is [{ Verb: Verb.Query } query])
        {
            return new Answer(null, []) { Pages = await ReadPagesAsync(connection, query) };
        }

        return new Answer(null, await AskAsync(connection, clock, progress));
    }

    private static async Task<Seen[][]> ReadPagesAsync(Connection connection, Ask ask)
    {
        var query = new IndexQuery(Table, World.IndexName, [new KeyValue(ask.Target)])
        {
            To = ask.To is null ? null : new KeyValue(ask.To),
            IsDescending = ask.IsDescending,
        };
        List<Seen[]> pages = [];
        string? cursor = null;
        do
        {
            var page = await connection.QueryAsync(query, ask.Limit, cursor, default);
            pages.Add(Array.ConvertAll(page.Items, item => ToSeen(item)!));
            cursor = page.Cursor;
        } while (cursor is not null);

        return [.. pages];
    }

    private async Task<Seen?[]> AskAsync(Connection connection, TimeProvider clock, Progress progress)
    {
        var key = Call.Idempotent ? Name : null;
        switch (Call.Style, Call.Asks[0])
        {
            case (Style.Function, _):
                var returned = await connection.TransactAsync(
                    session => RunFunctionAsync(session, clock, progress),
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

    private async Task<ReadOnlyMemory<byte>> RunFunctionAsync(
        AttemptSession session,
        TimeProvider clock,
        Progress progress
    )
    {
        var records = new Seen?[Call.Asks.Length];
        progress.Reads = [];
        var together = Call.ReadsTogether ? Call.Asks.TakeWhile(ask => ask.Reads).ToArray() : [];
        if (together.Length > 0)
        {
            var found = await session.ReadAsync(Array.ConvertAll(together, ReadOf));
            Array.ConvertAll(found, ToSeen).CopyTo(records, 0);
            progress.Reads = [.. records.Take(found.Length).Index()];
        }

        foreach (var (position, ask) in Call.Asks.Index().Skip(together.Length))
        {
            if (ask.Reads)
            {
                var found = await session.ReadAsync([ReadOf(ask)]);
                records[position] = ToSeen(found[0]);
                progress.Reads = [.. progress.Reads, (position, records[position])];
            }
            else
            {
                session.Add(OperationOf(ask, position));
            }
        }

        await Task.Delay(Call.Thinks, clock);
        return JsonSerializer.SerializeToUtf8Bytes(records);
    }

    private RecordOperation OperationOf(Ask ask, int position)
    {
        var (kind, value) = ask.Verb switch
        {
            Verb.Get or Verb.GetElsewhere => (RecordOperationKind.Get, ""),
            Verb.Create => (RecordOperationKind.Create, Seen.ValueOf(ask.Keys, WriterAt(position), ask.Padding)),
            Verb.Replace => (RecordOperationKind.Replace, Seen.ValueOf(ask.Keys, WriterAt(position))),
            Verb.Patch => (RecordOperationKind.Patch, $$"""{"by":"{{WriterAt(position)}}"}"""),
            Verb.Upsert => (RecordOperationKind.Upsert, Seen.ValueOf(ask.Keys, WriterAt(position))),
            Verb.Hide => (RecordOperationKind.Patch, $$"""{"by":"{{WriterAt(position)}}","hidden":true}"""),
            Verb.Restore => (RecordOperationKind.Patch, $$"""{"by":"{{WriterAt(position)}}","hidden":null}"""),
            Verb.Delete => (RecordOperationKind.Delete, ""),
            _ => throw new ArgumentException($"{ask} is not an operation.", nameof(ask)),
        };
        var table = ask.Verb is Verb.GetElsewhere ? Chores.OtherTable : Table;
        return new RecordOperation(kind, table, ask.Target, Encoding.UTF8.GetBytes(value), ConditionOf(ask));
    }

    private async Task<Seen?[]> CleanAsync(Engine engine)
    {
        var statuses = RowKey.Of(RowKind.Status, "");
        var rows = Call.Asks switch
        {
            [{ Verb: Verb.Query }] => await engine.Rows.ScanAsync(
                RowRange.Of(RowKind.Index),
                limit: 10,
                isBackwards: false
            ),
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
