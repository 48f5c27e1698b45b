using System.Runtime.InteropServices;
using System.Security.Cryptography;
using System.Text;
using System.Text.Json;
using Microsoft.AspNetCore.Http;
using Uniqorn.Calls;
using Uniqorn.Grains.Coordinators;
using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Records;
using Uniqorn.Silo.Json;

namespace Uniqorn.Silo.Http;

/// <summary>
/// One request to /v1/batch. Each operation is a call of its own. It waits for the earlier ones that name its record,
/// its counter or one of its keys, and all others run together.
/// </summary>
internal sealed class Batch(UniqornClient db, HttpContext context)
{
    // With values of up to 1 MiB, this bounds how far the results can overshoot their limit.
    private const int MostAtOnce = 128;

    private readonly string? idempotencyKey = context.IdempotencyKey();
    private readonly CancellationToken cancellation = context.RequestAborted;
    private readonly BatchTouches touches = new(db.Connection, context.RequestAborted);
    private readonly Dictionary<object, Task> latest = [];
    private readonly List<Task<BatchResult>> started = [];

    // The end of all writes so far that may free a key, which only their records could say.
    private Task freeing = Task.CompletedTask;
    private long resultBytes;

    public async Task<BatchResult[]> RunAsync(JsonElement body)
    {
        var items = OperationJson.ListIn(body, "A batch");
        await TakeKeyAsync(body);
        foreach (var (position, item) in items.Index())
        {
            if (position >= MostAtOnce)
            {
                await started[position - MostAtOnce];
            }

            await StartAsync(item, position);
        }

        return await Task.WhenAll(started);
    }

    private static bool MayFreeKey(OperationJson item) =>
        item.Record?.Kind
            is not (null or RecordOperationKind.Get or RecordOperationKind.Check or RecordOperationKind.Create);

    /// <summary>Stores a receipt for the batch as a whole, so that its key fits no other request.</summary>
    private async Task TakeKeyAsync(JsonElement body)
    {
        if (idempotencyKey is null)
        {
            return;
        }

        var request = new IdempotentRequest(
            idempotencyKey,
            Fingerprint.OfBatch(JsonMarshal.GetRawUtf8Value(body).ToArray())
        );
        await db.Connection.TransactAsync(_ => Task.FromResult(ReadOnlyMemory<byte>.Empty), request, cancellation);
    }

    private async Task StartAsync(JsonElement json, int position)
    {
        OperationJson item;
        try
        {
            item = OperationJson.Read(json, position);
        }
        catch (UniqornException malformed)
        {
            started.Add(Task.FromResult(BatchResult.Of(malformed)));
            return;
        }

        var named = await touches.OfAsync(item);
        var earlier = Task.WhenAll(named.Select(latest.GetValueOrDefault).OfType<Task>());
        var result = RunAfterAsync(earlier, freeing, item, position);
        started.Add(result);
        Array.ForEach(named, thing => latest[thing] = result);
        if (MayFreeKey(item))
        {
            freeing = Task.WhenAll(freeing, result);
        }
    }

    private async Task<BatchResult> RunAfterAsync(Task earlier, Task earlierFreeing, OperationJson item, int position)
    {
        await earlier;
        var mayBeTooEarly = !earlierFreeing.IsCompleted;
        var result = await TryAsync(item, position);

        // The holder of the key may be a record that an earlier operation was about to change.
        if (mayBeTooEarly && result.Problem is DuplicateKeyException)
        {
            await earlierFreeing;
            return await TryAsync(item, position);
        }

        return result;
    }

    private async Task<BatchResult> TryAsync(OperationJson item, int position)
    {
        try
        {
            var result = await CallAsync(item, KeyAt(position));
            Interlocked.Add(ref resultBytes, result.Record?.Value.Length ?? 0);
            return result;
        }
        catch (Exception error) when (!cancellation.IsCancellationRequested)
        {
            var problem = ErrorGuard
                .ErrorToTell(context, error)
                .About(new Subject(item.Record?.Table, item.Change?.Counter));
            problem.Operation = position;
            return BatchResult.Of(problem);
        }
    }

    /// <summary>
    /// Each write has a receipt of its own, so a repeat of the batch makes only those that are missing.
    /// </summary>
    private string? KeyAt(int position)
    {
        if (idempotencyKey is null)
        {
            return null;
        }

        var digest = SHA256.HashData(Encoding.UTF8.GetBytes(idempotencyKey));
        return FormattableString.Invariant($"batch/{Convert.ToHexStringLower(digest)}/{position}");
    }

    private async Task<BatchResult> CallAsync(OperationJson item, string? key)
    {
        if (Volatile.Read(ref resultBytes) > Limits.TransactionBytes)
        {
            throw new TooLargeException(
                $"The batch's results have passed {Limits.TransactionBytes} bytes, so this operation did not run. "
                    + "Send it in another batch."
            );
        }

        if (item.Change is { } change)
        {
            var value = await db.Counter(change.Counter).ChangeAsync(change, key, cancellation);
            return new BatchResult(StatusCodes.Status200OK, Value: value);
        }

        var operation = item.Record!;
        if (operation.Kind is RecordOperationKind.Get or RecordOperationKind.Check)
        {
            return await ReadAsync(operation);
        }

        var record = await db.Connection.WriteAsync(operation, key, cancellation);
        if (record is null)
        {
            return new BatchResult(StatusCodes.Status204NoContent);
        }

        var isNew = record.IsNew || operation.Kind is RecordOperationKind.Create;
        return new BatchResult(isNew ? StatusCodes.Status201Created : StatusCodes.Status200OK, record);
    }

    private async Task<BatchResult> ReadAsync(RecordOperation read)
    {
        var record = await db.Connection.GetAsync(read.Table, read.Id, cancellation)
            ?? throw Updater.NoRecord(read.Table);
        if (read.IfMatch is not null && !Operation.Matches(read.IfMatch, record.ETag))
        {
            throw Refusal.StaleETag().ToPublic();
        }

        if (read.Kind is RecordOperationKind.Check)
        {
            return new BatchResult(StatusCodes.Status204NoContent);
        }

        return new BatchResult(StatusCodes.Status200OK, record);
    }
}
