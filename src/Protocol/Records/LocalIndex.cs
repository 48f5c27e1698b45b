using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Keys;
using Uniqorn.Protocol.Routing;
using Uniqorn.Protocol.Storage;
using Uniqorn.Protocol.Tables;

namespace Uniqorn.Protocol.Records;

/// <summary>
/// The Uniqorn paper's section 2.5.2: while a key's index shard is down, every data shard is asked for it.
/// </summary>
internal sealed class LocalIndex(ShardRouter router, RecordRows records)
{
    /// <summary>Whether a lookup that failed this way should ask the data shards.</summary>
    public bool StandsIn(KeyAddress key, FailureException failure)
    {
        var isOutage = failure.Code is FailureCode.Unavailable && router.AnyIndexDown;
        return isOutage && router.Layout.LocalIndex && router.IsDown(key.ToRowKey());
    }

    /// <summary>
    /// A transaction may move the key from a record that a pass has yet to read to one that it has read, so a miss
    /// takes two.
    /// </summary>
    public async Task<RecordView?> LookUpAsync(KeyAddress key) =>
        await router.RunAsync(key, PassAsync) ?? await router.RunAsync(key, PassAsync);

    /// <returns>
    /// The record that holds the key or, failing that, the one with the lowest id that has it marked.
    /// </returns>
    private async Task<RecordView?> PassAsync(Routes routes, KeyAddress key)
    {
        var asked = Array.ConvertAll(routes[ShardRole.Data], shard => FindCandidatesAsync(shard, key));
        List<Task<RecordView[]>> waiting = [.. asked];
        List<RecordView> marked = [];
        while (waiting.Count > 0)
        {
            var answer = await Task.WhenAny(waiting);
            waiting.Remove(answer);
            if (!answer.IsCompletedSuccessfully)
            {
                continue;
            }

            // A holder is the answer, whatever the other shards say.
            var candidates = await answer;
            var holder = Array.Find(candidates, view => view.Content.Holds(key.Key));
            if (holder is not null)
            {
                return holder;
            }

            marked.AddRange(candidates.Where(view => view.Content.Marks(key.Key)));
        }

        if (marked.Count > 0)
        {
            // A shard that is down is done without, but not one that is at another epoch.
            await Branches.TryAsync(Branches.JoinAsync(asked));
            return marked.MinBy(view => view.Address.Id, StringComparer.Ordinal);
        }

        // This throws if a shard did not answer, because that one may have the key.
        await Branches.JoinAsync(asked);
        return null;
    }

    private async Task<RecordView[]> FindCandidatesAsync(Shard shard, KeyAddress key)
    {
        var table = RowRange.Of(RowKind.Record, key.Table);
        var candidates = await shard.Store.FindAsync(key.ToTerm(), table.After, table.Before, Chunks.Size);
        return await Branches.CollectAsync(candidates.Select(row => records.ViewAsync(RecordAddress.Of(row))));
    }
}
