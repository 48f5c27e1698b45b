using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Keys;
using Uniqorn.Protocol.Routing;
using Uniqorn.Protocol.Storage;
using Uniqorn.Protocol.Tables;

namespace Uniqorn.Protocol.Records;

/// <summary>The Uniqorn paper's section 2.5.2: while a key's index shard is down, every data shard is asked for it.</summary>
internal sealed class LocalIndex(ShardRouter router, RecordRows records)
{
    /// <summary>Whether a lookup that failed this way should ask the data shards.</summary>
    public bool StandsIn(KeyAddress key, FailureException failure) =>
        failure.Code is FailureCode.Unavailable && router.AnyIndexDown && router.Layout.LocalIndex && router.StoreOf(key.ToRowKey()).IsDown;

    /// <summary>A transaction may move the key from a record that a pass has yet to read to one that it has read, so a miss takes two.</summary>
    public async Task<RecordView?> LookUpAsync(KeyAddress key) => await PassAsync(key) ?? await PassAsync(key);

    private async Task<RecordView?> PassAsync(KeyAddress key)
    {
        var start = RowKey.Of(RowKind.Record, key.Table);
        var asked = Array.ConvertAll(router[ShardRole.Data], async shard =>
        {
            var candidates = await shard.Store.FindAsync(key.ToTerm(), start, start.EndOfName, Budget.RowsAtOnce);
            return await Branches.CollectAsync(candidates.Select(row => records.ViewAsync(RecordAddress.Of(row))));
        });

        // A holder is the answer, whatever the other shards say. Without one, a shard that is down may have it.
        RecordView? marked = null;
        for (var waiting = asked.ToList(); waiting.Count > 0;)
        {
            var answer = await Task.WhenAny(waiting);
            waiting.Remove(answer);
            var views = answer.IsCompletedSuccessfully ? answer.Result : [];
            if (Array.Find(views, view => view.Content.Holds(key.Key)) is { } holder)
            {
                return holder;
            }

            marked = views.Append(marked).Where(view => view?.Content.Marks(key.Key) == true).MinBy(view => view!.Address.Id, StringComparer.Ordinal);
        }

        await (marked is null ? Branches.JoinAsync(asked) : Task.CompletedTask);
        return marked;
    }
}
