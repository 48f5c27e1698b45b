using System.Threading.Channels;
using Microsoft.Extensions.Logging.Abstractions;
using Uniqorn.Protocol.Storage;
using Uniqorn.Stores.Batching;
using Uniqorn.Stores.Databases;
using static Uniqorn.Tests.Stores.StoreConformance;

namespace Uniqorn.Tests.Stores;

public sealed class BatchingTests : IAsyncDisposable
{
    private readonly HeldDatabase database = new();
    private readonly BatchingStore store;

    public BatchingTests() => store = new BatchingStore("d0", database, TimeSpan.FromMinutes(1), NullLogger.Instance);

    [Fact]
    public async Task A_lone_call_leaves_at_once_and_those_behind_it_leave_together_in_key_order()
    {
        var lone = Insert("lone");
        var first = await database.NextAsync();
        Task<WriteOutcome>[] behind = [Insert("c"), Insert("a"), Insert("b")];
        first.Apply();
        var second = await database.NextAsync();
        second.Apply();
        await Task.WhenAll([lone, .. behind]);
        Assert.Equal([Key("lone")], first.Keys);
        Assert.Equal([Key("a"), Key("b"), Key("c")], second.Keys);
    }

    [Fact]
    public async Task Two_writes_of_one_row_never_share_a_batch_and_one_whose_tag_is_spent_is_not_sent()
    {
        var (old, next) = (NewRow(), NewRow());
        var winner = store.WriteAsync(new Write(Key("a"), old.Tag, next));
        var loser = store.WriteAsync(new Write(Key("a"), old.Tag, NewRow()));
        var successor = store.WriteAsync(new Write(Key("a"), next.Tag, null));
        (await database.NextAsync()).Apply();
        var second = await database.NextAsync();
        second.Apply();
        Assert.Equal(
            [WriteOutcome.Applied, WriteOutcome.Refused, WriteOutcome.Applied],
            await Task.WhenAll(winner, loser, successor)
        );
        Assert.Equal(next.Tag, Assert.Single(second.Writes).Expected);
    }

    [Fact]
    public async Task When_a_batch_gets_no_answer_its_writes_are_unknown_and_those_that_never_left_are_unavailable()
    {
        var sent = Insert("sent");
        var batch = await database.NextAsync();
        var queued = Insert("queued");
        batch.Done.SetException(new IOException("The connection broke."));
        Assert.Equal(WriteOutcome.Unknown, await sent);
        await ServerFaultTests.AssertUnavailableAsync(() => queued);
        Assert.Equal(0, database.Batches.Reader.Count);
    }

    [Fact]
    public async Task A_full_queue_refuses_at_once_and_takes_calls_again_when_it_has_drained()
    {
        var waiting = Task.WhenAll(Enumerable.Range(0, ShardLink.MostCalls).Select(number => Insert($"{number}")));
        await ServerFaultTests.AssertUnavailableAsync(() => Insert("one too many"));
        for (var sent = 0; sent < ShardLink.MostCalls; )
        {
            var batch = await database.NextAsync();
            sent += batch.Writes.Length;
            batch.Apply();
        }

        await waiting;
        var later = Insert("later");
        (await database.NextAsync()).Apply();
        Assert.Equal(WriteOutcome.Applied, await later);
    }

    [Fact]
    public async Task Scans_that_wait_leave_together_and_each_gets_its_own_keys()
    {
        // These two take both lanes.
        _ = store.ScanAsync(Key("a"), Key("z"), limit: 1);
        var first = await database.ScanBatches.Reader.ReadAsync();
        _ = store.ScanAsync(Key("b"), Key("z"), limit: 1);
        await database.ScanBatches.Reader.ReadAsync();

        var forwards = store.ScanAsync(Key("c"), Key("z"), limit: 1);
        var backwards = store.ScanBackwardsAsync(Key("d"), Key("z"), limit: 1);
        first.AnswerWithBounds();
        var shared = await database.ScanBatches.Reader.ReadAsync();
        shared.AnswerWithBounds();

        Assert.Equal([false, true], shared.Scans.Select(scan => scan.IsBackwards));
        Assert.Equal([Key("c")], await forwards);
        Assert.Equal([Key("d")], await backwards);
    }

    public ValueTask DisposeAsync() => store.DisposeAsync();

    private Task<WriteOutcome> Insert(string id) => store.WriteAsync(new Write(Key(id), null, NewRow()));

    private sealed record Batch(Write[] Writes)
    {
        public TaskCompletionSource<HashSet<RowKey>> Done { get; } = new();

        public IEnumerable<RowKey> Keys => Writes.Select(write => write.Key);

        public void Apply() => Done.SetResult([.. Keys]);
    }

    private sealed record ScanBatch(Scan[] Scans)
    {
        public TaskCompletionSource<List<RowKey>[]> Done { get; } = new();

        public void AnswerWithBounds() => Done.SetResult([.. Scans.Select(scan => new List<RowKey> { scan.After })]);
    }

    /// <summary>Hands each batch of writes or scans to the test.</summary>
    private sealed class HeldDatabase : IDatabase
    {
        public Channel<Batch> Batches { get; } = Channel.CreateUnbounded<Batch>();

        public Channel<ScanBatch> ScanBatches { get; } = Channel.CreateUnbounded<ScanBatch>();

        public int WriteLanes => 1;

        public ValueTask<Batch> NextAsync() => Batches.Reader.ReadAsync();

        public Task<HashSet<RowKey>> WriteAsync(Write[] writes, Guard[] guards)
        {
            var batch = new Batch(writes);
            Batches.Writer.TryWrite(batch);
            return batch.Done.Task;
        }

        public Task OpenAsync() => Task.CompletedTask;

        public Task<Dictionary<RowKey, Row>> ReadAsync(RowKey[] keys, Guard[] guards) =>
            throw new NotSupportedException();

        public Task<List<RowKey>[]> ScanAsync(Scan[] scans, Guard[] guards)
        {
            var batch = new ScanBatch(scans);
            ScanBatches.Writer.TryWrite(batch);
            return batch.Done.Task;
        }

        public Task<IReadOnlyList<RowKey>> FindAsync(
            long term,
            RowKey after,
            RowKey before,
            int limit,
            Guard[] guards
        ) => throw new NotSupportedException();

        public ValueTask DisposeAsync() => ValueTask.CompletedTask;
    }
}
