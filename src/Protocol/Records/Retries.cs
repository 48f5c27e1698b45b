using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Locking;
using Uniqorn.Protocol.Storage;
using Uniqorn.Protocol.Tables;

namespace Uniqorn.Protocol.Records;

/// <summary>
/// Tries a single-record write again while it loses races or meets locks. A try that lost has changed nothing, so the
/// write takes effect at most once.
/// </summary>
internal sealed class Retries(Arbiter arbiter, TableCatalog tables, ITagSource tags, TimeProvider clock, Timing timing)
{
    /// <param name="table">The definition that the tries go by. With a newer one, the whole call starts over.</param>
    /// <param name="tryAsync">One try. If it loses, it gives null or throws "conflict".</param>
    public async Task<Result<Written>> RunAsync(Table table, Func<Contender, Task<Result<Written?>>> tryAsync)
    {
        var backoff = new Backoff(tags, clock, timing);
        while (true)
        {
            try
            {
                var result = await tryAsync(arbiter.ForSingleCall(backoff));
                if (result.IsRefused)
                {
                    return result.Refusal;
                }

                if (result.Value is { } written)
                {
                    return written;
                }
            }
            catch (FailureException failure) when (failure.Code is FailureCode.Conflict && !tables.IsOutOfDate(table))
            {
                // It has lost while it claimed a key or waited for a lock.
            }

            if (!backoff.HasTimeLeft)
            {
                throw Failure.Conflict();
            }

            await backoff.PauseAsync();
        }
    }
}
