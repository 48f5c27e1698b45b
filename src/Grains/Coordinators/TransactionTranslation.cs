using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Counters;
using Uniqorn.Protocol.Locking;
using Uniqorn.Protocol.Records;
using Uniqorn.Protocol.Storage;
using Uniqorn.Protocol.Tables;
using Uniqorn.Protocol.Transactions;
using Uniqorn.Protocol.Wiring;

namespace Uniqorn.Grains.Coordinators;

/// <summary>Translates between the contract's messages on transactions and the protocol's types.</summary>
internal static class TransactionTranslation
{
    public static Attempt ToAttempt(this TransactionAttempt? attempt)
    {
        Input.Require(attempt, "The attempt");
        var priority = new Priority(attempt.Started, attempt.Tiebreak);
        return new Attempt(Tag.From(attempt.Id), priority, attempt.Number);
    }

    public static TransactionAttempt ToMessage(this Attempt attempt) =>
        new(attempt.Id.ToGuid(), attempt.Priority.Started, attempt.Priority.Tiebreak, attempt.Number);

    public static Idempotency ToIdempotency(this IdempotentRequest? request)
    {
        Input.Require(request, "The request's idempotency key");
        return new Idempotency(request.Key, request.Fingerprint, request.Meaning);
    }

    public static StoredRecord?[] ToRecords(this IEnumerable<ResultRecord?> records) =>
        [.. records.Select(record => record?.Content.ToRecord(record.Id, record.IsNew))];

    public static TransactionResult? ToResult(this Outcome? outcome)
    {
        if (outcome is null)
        {
            return null;
        }

        var values = Array.ConvertAll(outcome.Values, long.CreateSaturating);
        return new TransactionResult(outcome.Records.ToRecords(), outcome.Returned) { Values = values };
    }

    public static async ValueTask<List<Read>> ToReadsAsync(TransactionRead[]? reads, Engine engine)
    {
        List<Read> translated = [];
        foreach (var read in Counted(reads))
        {
            translated.Add(await ToReadAsync(read, engine));
        }

        return translated;
    }

    /// <summary>
    /// A null stands for a write that the caller has left out, and keeps the others at their positions.
    /// </summary>
    public static async ValueTask<List<Operation?>> ToBufferedAsync(RecordOperation?[]? writes, Engine engine)
    {
        List<Operation?> translated = [];
        foreach (var write in Counted(writes))
        {
            translated.Add(write is null ? null : await ToOperationAsync(write, translated.Count, engine));
        }

        return translated;
    }

    /// <summary>A read that could be made, and no longer can, has lost its table or its key: that is a conflict.</summary>
    public static async ValueTask<List<Seen>> ToSeenAsync(UnlockedRead[] seen, Engine engine)
    {
        List<Seen> translated = [];
        foreach (var unlocked in Counted(seen))
        {
            try
            {
                var read = await ToReadAsync(unlocked.Read, engine);
                translated.Add(new Seen(read, unlocked.ETag is null ? null : Content.ParseETag(unlocked.ETag)));
            }
            catch (FailureException failure) when (failure.Code is not FailureCode.Unavailable)
            {
                throw Failure.Conflict();
            }
        }

        return translated;
    }

    public static async Task<CommitRequest> ToRequestAsync(
        TransactionCommit? commit,
        UnlockedRead[] seen,
        Engine engine
    )
    {
        Input.Require(commit, "The commit");
        var budget = new Budget();
        List<Operation> operations = [];
        foreach (var operation in Counted(commit.Operations))
        {
            budget.Spend(operation?.Value.Length ?? 0);
            operations.Add(await ToOperationAsync(operation, operations.Count, engine));
        }

        var reads = await LockedReadsAsync(commit.Reads, engine);
        var idempotency = commit.Request?.ToIdempotency();
        Step[] steps = [.. Counted(commit.Changes ?? []).Select(ToStep)];
        return new CommitRequest(operations, reads, commit.ReturnsRecords, idempotency, commit.Returned)
        {
            Steps = steps,
            Seen = await ToSeenRecordsAsync(seen, engine),
        };
    }

    /// <summary>
    /// The reads that may hold locks. One that is malformed took none, and must not keep its attempt from ending.
    /// </summary>
    public static async ValueTask<List<Read>> LockedReadsAsync(TransactionRead[]? reads, Engine engine)
    {
        List<Read> locked = [];
        foreach (var read in (reads ?? []).Take(Limits.TransactionOperations))
        {
            try
            {
                locked.Add(await ToReadAsync(read, engine));
            }
            catch (FailureException)
            {
                // It has nothing to release.
            }
        }

        return locked;
    }

    /// <summary>The same for the request whose receipt may be locked.</summary>
    public static Idempotency? LockedReceipt(IdempotentRequest? request)
    {
        try
        {
            return request?.ToIdempotency();
        }
        catch (FailureException)
        {
            return null;
        }
    }

    private static T[] Counted<T>(T[]? messages)
    {
        Input.Require(messages, "A list of operations");
        Budget.CheckCount(messages.Length);
        return messages;
    }

    private static async ValueTask<List<SeenRecord>> ToSeenRecordsAsync(UnlockedRead[] seen, Engine engine)
    {
        List<SeenRecord> translated = [];
        foreach (var (read, eTag) in Counted(seen))
        {
            Input.Require(eTag, "The ETag of a record that was seen");
            var table = await engine.Tables.GetExistingAsync(read.Table);
            var address = new RecordAddress(table.Name, Limits.CheckId(read.Id));
            translated.Add(new SeenRecord(table, address, Content.ParseETag(eTag)));
        }

        return translated;
    }

    private static Step ToStep(CounterChange? change, int position)
    {
        try
        {
            return change.ToStep();
        }
        catch (FailureException failure)
        {
            throw failure.About(new Subject(Counter: change?.Counter, Position: position));
        }
    }

    private static async ValueTask<Operation> ToOperationAsync(RecordOperation? operation, int position, Engine engine)
    {
        try
        {
            Input.Require(operation, "An operation");
            return await engine.Tables.DeriveAsync(operation.Table, table =>
                operation.ToOperation(table, engine.Router)
            );
        }
        catch (FailureException failure)
        {
            throw failure.About(new Subject(operation?.Table, Position: position));
        }
    }

    private static async ValueTask<Read> ToReadAsync(TransactionRead? read, Engine engine)
    {
        try
        {
            Input.Require(read, "A read");
            return await engine.Tables.DeriveAsync(read.Table, table => ToRead(read, table));
        }
        catch (FailureException failure)
        {
            throw failure.About(new Subject(read?.Table));
        }
    }

    private static Read ToRead(TransactionRead read, Table table)
    {
        var mode = read.ForUpdate ? LockMode.Exclusive : LockMode.Shared;
        if (read.Key is not null)
        {
            return new ReadByKey(table, table.AddressOf(read.Key), mode);
        }

        return new ReadById(new RecordAddress(table.Name, Limits.CheckId(read.Id)), mode);
    }
}
