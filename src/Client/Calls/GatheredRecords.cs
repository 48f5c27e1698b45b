using System.Diagnostics;
using Uniqorn.Delivery;

namespace Uniqorn.Calls;

/// <summary>
/// The calls on single records. While few are under way, each is a message of its own. Beyond that, those that are made
/// at about the same time share one, which costs both sides far less.
/// </summary>
/// <param name="alone">Gives the next coordinator for a call of its own.</param>
/// <param name="gatherer">Takes the others.</param>
/// <param name="mayGather">See <see cref="Shortcuts"/>.</param>
internal sealed class GatheredRecords(Func<IRecordGrain> alone, Gatherer gatherer, Func<bool> mayGather) : IRecordGrain
{
    private const int MostAlone = 8;

    // A larger call gains little, and one that is too large for a message must fail by itself.
    private const int LargestGathered = 64 * 1024;

    private int underWayAlone;

    public Task<StoredRecord?> GetAsync(string table, string id)
    {
        if (!Gathers(SizeOf(table) + SizeOf(id)))
        {
            return Count(alone().GetAsync(table, id));
        }

        return gatherer.Add(
            new RecordCall
            {
                Number = gatherer.NextNumber(),
                Table = table,
                Id = id,
            }
        );
    }

    public Task<StoredRecord?> FindAsync(string table, KeyLookup key)
    {
        if (!Gathers(SizeOf(table) + SizeOf(key)))
        {
            return Count(alone().FindAsync(table, key));
        }

        return gatherer.Add(
            new RecordCall
            {
                Number = gatherer.NextNumber(),
                Table = table,
                Key = key,
            }
        );
    }

    public Task<StoredRecord?> WriteAsync(RecordOperation operation)
    {
        var texts = SizeOf(operation.Table) + SizeOf(operation.Id) + SizeOf(operation.IfMatch);
        if (!Gathers(texts + operation.Value.Length))
        {
            return Count(alone().WriteAsync(operation));
        }

        return gatherer.Add(new RecordCall { Number = gatherer.NextNumber(), Write = operation });
    }

    public Task DeleteByKeyAsync(string table, KeyLookup key, string? ifMatch)
    {
        if (!Gathers(SizeOf(table) + SizeOf(key) + SizeOf(ifMatch)))
        {
            return Count(alone().DeleteByKeyAsync(table, key, ifMatch));
        }

        var call = new RecordCall
        {
            Number = gatherer.NextNumber(),
            Table = table,
            Key = key,
            Deletes = true,
            IfMatch = ifMatch,
        };
        return gatherer.Add(call);
    }

    public Task<RecordPage> ListAsync(string table, int limit, string? cursor) =>
        alone().ListAsync(table, limit, cursor);

    private static long SizeOf(string? text) => text?.Length ?? 0;

    private static long SizeOf(KeyLookup key) => SizeOf(key.Name) + key.Values.Sum(value => SizeOf(value.Text) + 1);

    /// <summary>A message has one trace and one request context, so a call that has its own goes alone.</summary>
    private static bool HasOwnContext() =>
        Activity.Current is { Recorded: true } || RequestContext.Keys.Any(key => key != FirstDelivery.ContextKey);

    private bool Gathers(long size)
    {
        var isBusy = Volatile.Read(ref underWayAlone) + gatherer.UnderWay >= MostAlone;
        return isBusy && size <= LargestGathered && !HasOwnContext() && mayGather();
    }

    private T Count<T>(T call)
        where T : Task
    {
        Interlocked.Increment(ref underWayAlone);
        _ = call.ContinueWith(
            _ => Interlocked.Decrement(ref underWayAlone),
            CancellationToken.None,
            TaskContinuationOptions.ExecuteSynchronously,
            TaskScheduler.Default
        );
        return call;
    }
}
