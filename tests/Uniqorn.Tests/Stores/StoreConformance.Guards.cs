using Uniqorn.Protocol.Routing;
using Uniqorn.Protocol.Storage;
using Uniqorn.Tests.Fixtures;

namespace Uniqorn.Tests.Stores;

/// <summary>The part of the contract on which epochs rest.</summary>
public abstract partial class StoreConformance
{
    private static readonly RowRange TableRows = RowRange.Of(RowKind.Record, "t");

    [Fact]
    public async Task Every_kind_of_call_is_served_while_its_guard_holds_and_does_nothing_afterwards()
    {
        var store = await OpenAsync();
        var first = await NewGuardAsync(store, ShardRole.Data, old: null);
        var guarded = store.Under(first);
        var row = NewRow();
        Assert.Equal(WriteOutcome.Applied, await guarded.WriteAsync(new Write(Key("a"), null, row) { Terms = [7] }));
        Assert.Equal(WriteOutcome.Refused, await guarded.WriteAsync(new Write(Key("a"), null, NewRow())));
        AssertRow(row, await guarded.GetAsync(Key("a")));
        Assert.Equal([Key("a")], await guarded.ScanAsync(TableRows.After, TableRows.Before, limit: 9));
        Assert.Equal([Key("a")], await guarded.ScanBackwardsAsync(TableRows.After, TableRows.Before, limit: 9));
        Assert.Equal([Key("a")], await guarded.FindAsync(7, TableRows.After, TableRows.Before, limit: 9));

        var second = await NewGuardAsync(store, ShardRole.Data, first);
        await AssertAllCallsFailAsync(store, first, row);

        // So does a shard that has been emptied.
        await store.WriteAsync(new Write(second.Key, second.Tag, Next: null));
        await AssertAllCallsFailAsync(store, second, row);

        AssertRow(row, await store.GetAsync(Key("a")));
        Assert.Equal([Key("a")], await store.ScanAsync(TableRows.After, TableRows.Before, limit: 9));
        Assert.Null(store.LastFault);
    }

    [Fact]
    public async Task An_identity_is_replaced_only_where_its_tag_matches()
    {
        var store = await OpenAsync();
        var first = await NewGuardAsync(store, ShardRole.Data, old: null);
        var second = await NewGuardAsync(store, ShardRole.Data, first);

        Assert.Equal(WriteOutcome.Refused, await store.WriteAsync(new Write(first.Key, first.Tag, NewRow())));
        Assert.Equal(WriteOutcome.Refused, await store.WriteAsync(new Write(first.Key, Expected: null, NewRow())));
        Assert.Equal(second.Tag, (await store.GetAsync(first.Key))?.Tag);
    }

    [Fact]
    public async Task Of_calls_that_share_a_batch_only_those_fail_whose_own_guard_does()
    {
        var store = await OpenAsync();
        var stale = await NewGuardAsync(store, ShardRole.Data, old: null);
        var data = await NewGuardAsync(store, ShardRole.Data, stale);
        var index = await NewGuardAsync(store, ShardRole.Index, old: null);
        IStore[] views = [store.Under(stale), store.Under(data), store.Under(index), store];

        var calls = Enumerable.Range(0, 200).Select(number => CallAsync(views[number % 4], Key($"{number}")));
        var answers = await Task.WhenAll(calls);

        Assert.All(answers.Index(), answer => Assert.Equal(answer.Index % 4 == 0 ? 3 : 0, answer.Item));
        var stored = await store.ScanAsync(TableRows.After, TableRows.Before, limit: 999);
        Assert.Equal(150, stored.Count);

        // How many of a write, a read and a scan fail on their guard.
        static async Task<int> CallAsync(IStore view, RowKey key)
        {
            Task[] three =
            [
                view.WriteAsync(new Write(key, null, NewRow())),
                view.GetAsync(key),
                view.ScanAsync(TableRows.After, TableRows.Before, limit: 1),
            ];
            await Task.WhenAll(three).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
            Assert.DoesNotContain(three, call => call.Exception is { InnerException: not GuardException });
            return three.Count(call => call.IsFaulted);
        }
    }

    [Fact]
    public async Task Once_a_new_identity_is_acknowledged_no_write_under_the_old_one_lands()
    {
        var silos = await Task.WhenAll(OpenAsync(), OpenAsync(), OpenAsync());
        var mover = silos[0];
        var guard = await NewGuardAsync(mover, ShardRole.Data, old: null);
        for (var epoch = 0; epoch < 40; epoch++)
        {
            var table = RowRange.Of(RowKind.Record, $"t{epoch}");
            var isWriting = new TaskCompletionSource(TaskCreationOptions.RunContinuationsAsynchronously);
            var writers = Enumerable
                .Range(0, 8)
                .Select(writer =>
                    WriteUntilStoppedAsync(silos[1 + (writer % 2)].Under(guard), $"t{epoch}", writer, isWriting)
                );
            var writing = Task.WhenAll(writers);
            await Task.WhenAny(isWriting.Task, writing);

            guard = await NewGuardAsync(mover, ShardRole.Data, guard);
            var frozen = await mover.ScanAsync(table.After, table.Before, limit: 1_000_000);

            var acknowledged = (await writing).SelectMany(keys => keys).Order();
            Assert.Equal(frozen, acknowledged);
            Assert.Equal(frozen, await mover.ScanAsync(table.After, table.Before, limit: 1_000_000));
        }
    }

    private static async Task<List<RowKey>> WriteUntilStoppedAsync(
        IStore guarded,
        string table,
        int writer,
        TaskCompletionSource isWriting
    )
    {
        List<RowKey> applied = [];
        while (true)
        {
            var key = RowKey.Of(RowKind.Record, table, $"{writer}/{applied.Count}".Utf8());
            try
            {
                Assert.Equal(WriteOutcome.Applied, await guarded.WriteAsync(new Write(key, null, NewRow())));
            }
            catch (GuardException)
            {
                return applied;
            }

            applied.Add(key);
            isWriting.TrySetResult();
        }
    }

    /// <summary>Writes an identity as large as one in a move.</summary>
    private static async Task<Guard> NewGuardAsync(IStore store, ShardRole role, Guard? old)
    {
        var key = ShardIdentity.KeyOf(role);
        var row = NewRow(length: 66_000);
        Assert.Equal(WriteOutcome.Applied, await store.WriteAsync(new Write(key, old?.Tag, row)));
        return new Guard(key, row.Tag);
    }

    private static async Task AssertAllCallsFailAsync(IStore store, Guard guard, Row stored)
    {
        var guarded = store.Under(guard);
        Func<Task>[] calls =
        [
            () => guarded.GetAsync(Key("a")),
            () => guarded.GetAsync(Key("absent")),
            () => guarded.WriteAsync(new Write(Key("b"), null, NewRow())),
            () => guarded.WriteAsync(new Write(Key("b"), null, NewRow(), Flush: false)),
            () => guarded.WriteAsync(new Write(Key("a"), null, NewRow())),
            () => guarded.WriteAsync(new Write(Key("a"), stored.Tag, NewRow())),
            () => guarded.WriteAsync(new Write(Key("a"), Tags.Next(), NewRow())),
            () => guarded.WriteAsync(new Write(Key("a"), stored.Tag, Next: null)),
            () => guarded.WriteAsync(Write.Append(Key("a"), Tags.Next(), [1])),
            () => guarded.ScanAsync(TableRows.After, TableRows.Before, limit: 9),
            () => guarded.ScanBackwardsAsync(TableRows.After, TableRows.Before, limit: 9),
            () => guarded.FindAsync(7, TableRows.After, TableRows.Before, limit: 9),
        ];
        foreach (var callAsync in calls)
        {
            var error = await Assert.ThrowsAsync<GuardException>(callAsync);
            Assert.Equal(guard, error.Guard);
        }
    }
}
