using Microsoft.Extensions.Logging.Abstractions;
using Uniqorn.Protocol.Storage;
using Uniqorn.Stores;
using Uniqorn.Stores.Batching;
using Uniqorn.Tests.Fixtures;

namespace Uniqorn.Tests.Stores;

public sealed class InMemoryConformance() : StoreConformance(ShardProvider.InMemory);

public sealed class SqliteConformance() : StoreConformance(ShardProvider.Sqlite);

public sealed class PostgreSqlConformance() : StoreConformance(ShardProvider.PostgreSql);

public sealed class MySqlConformance() : StoreConformance(ShardProvider.MySql);

public sealed class RedisConformance() : StoreConformance(ShardProvider.Redis);

/// <summary>The contract of a store. Every provider passes all of it.</summary>
public abstract partial class StoreConformance(ShardProvider provider) : IAsyncDisposable
{
    private static readonly RandomTagSource Tags = new();

    private readonly List<BatchingStore> opened = [];
    private readonly Lazy<Task<string>> connectionString = new(() => Servers.NewDatabaseAsync(provider));

    [Fact]
    public async Task An_insert_is_applied_only_where_the_row_is_absent()
    {
        var (store, key, first) = (await OpenAsync(), Key("a"), NewRow());
        Assert.Null(await store.GetAsync(key));
        Assert.Equal(WriteOutcome.Applied, await store.WriteAsync(new Write(key, null, first)));
        Assert.Equal(WriteOutcome.Refused, await store.WriteAsync(new Write(key, null, NewRow())));
        AssertRow(first, await store.GetAsync(key));
    }

    [Fact]
    public async Task A_replace_or_delete_is_applied_only_where_the_tag_matches()
    {
        var (store, key, first, second) = (await OpenAsync(), Key("a"), NewRow(), NewRow());
        Assert.Equal(WriteOutcome.Refused, await store.WriteAsync(new Write(key, Tags.Next(), first)));
        Assert.Equal(WriteOutcome.Refused, await store.WriteAsync(new Write(key, Tags.Next(), null)));
        await store.WriteAsync(new Write(key, null, first, Flush: false));
        Assert.Equal(WriteOutcome.Applied, await store.WriteAsync(new Write(key, first.Tag, second)));
        Assert.Equal(WriteOutcome.Refused, await store.WriteAsync(new Write(key, first.Tag, NewRow())));
        Assert.Equal(WriteOutcome.Refused, await store.WriteAsync(new Write(key, first.Tag, null)));
        AssertRow(second, await store.GetAsync(key));
        Assert.Equal(WriteOutcome.Applied, await store.WriteAsync(new Write(key, second.Tag, null)));
        Assert.Null(await store.GetAsync(key));
    }

    [Fact]
    public async Task An_append_adds_its_bytes_whatever_the_tag_is_and_keeps_the_terms()
    {
        var store = await OpenAsync();
        var key = Key("a");
        byte[] everyByte = [.. Enumerable.Range(0, 256).Select(value => (byte)value)];
        Assert.Equal(WriteOutcome.Refused, await store.WriteAsync(Write.Append(key, Tags.Next(), everyByte)));
        Assert.Null(await store.GetAsync(key));

        var first = new Row(Tags.Next(), everyByte);
        var appended = new Row(Tags.Next(), [.. everyByte, .. everyByte]);
        await store.WriteAsync(new Write(key, null, first) { Terms = [7] });
        Assert.Equal(WriteOutcome.Applied, await store.WriteAsync(Write.Append(key, appended.Tag, everyByte)));

        var table = RowRange.Of(RowKind.Record, "t");
        AssertRow(appended, await store.GetAsync(key));
        Assert.Equal([key], await store.FindAsync(7, table.After, table.Before, limit: 9));
        Assert.Equal(WriteOutcome.Refused, await store.WriteAsync(new Write(key, first.Tag, NewRow())));
        Assert.Equal(WriteOutcome.Applied, await store.WriteAsync(new Write(key, appended.Tag, null)));
        Assert.Empty(await store.FindAsync(7, table.After, table.Before, limit: 9));
    }

    [Fact]
    public async Task An_append_never_loses_a_race_and_no_replace_overwrites_one_unseen()
    {
        const int Rounds = 25;
        BatchingStore[] silos = [await OpenAsync(), await OpenAsync()];
        RowKey[] keys = [.. Enumerable.Range(0, 6).Select(number => Key($"{number}"))];
        await Task.WhenAll(keys.Select(key => silos[0].WriteAsync(new Write(key, null, NewRow(length: 1)))));

        var appends = silos.SelectMany(_ => keys, AppendAsync);
        var replaces = silos.SelectMany(_ => keys, RewriteAsync);
        await Task.WhenAll([.. appends, .. replaces]);

        var rows = await Task.WhenAll(keys.Select(silos[0].GetAsync));
        Assert.All(rows, row => Assert.Equal(1 + (silos.Length * Rounds), row!.Body.Length));

        async Task AppendAsync(BatchingStore silo, RowKey key)
        {
            for (var round = 0; round < Rounds; round++)
            {
                Assert.Equal(WriteOutcome.Applied, await silo.WriteAsync(Write.Append(key, Tags.Next(), [1])));
            }
        }

        async Task RewriteAsync(BatchingStore silo, RowKey key)
        {
            for (var round = 0; round < Rounds; round++)
            {
                var row = await silo.GetAsync(key);
                await silo.WriteAsync(new Write(key, row!.Tag, row with { Tag = Tags.Next() }));
            }
        }
    }

    [Fact]
    public async Task Keys_are_compared_and_ordered_as_bytes()
    {
        var store = await OpenAsync();
        byte[][] rests =
        [
            [0],
            [0, 0],
            [1],
            "A"u8.ToArray(),
            "a"u8.ToArray(),
            "a\0"u8.ToArray(),
            "a "u8.ToArray(),
            "e\u0301"u8.ToArray(),
            [0x80],
            "é"u8.ToArray(),
            [0xFF],
            [.. Enumerable.Repeat((byte)0xFF, 900)],
        ];
        var keys = Array.ConvertAll(rests, rest => RowKey.Of(RowKind.Record, "t", rest));
        RowKey[] neighbours = [RowKey.Of(RowKind.Record, "s", [9]), RowKey.Of(RowKind.Record, "t2", [9])];
        Assert.All(
            await Task.WhenAll(
                keys.Concat(neighbours).Reverse().Select(key => store.WriteAsync(new Write(key, null, NewRow())))
            ),
            outcome => Assert.Equal(WriteOutcome.Applied, outcome)
        );

        var start = RowKey.Of(RowKind.Record, "t");
        Assert.Equal(keys, await store.ScanAsync(start, start.EndOfName, 100));
        Assert.Equal(keys[4..7], await store.ScanAsync(keys[3], start.EndOfName, 3));
        Assert.Equal(keys[1..3], await store.ScanAsync(keys[0], keys[3], 100));
        Assert.Equal(Enumerable.Reverse(keys), await store.ScanBackwardsAsync(start, start.EndOfName, 100));
        Assert.Equal([keys[4], keys[3]], await store.ScanBackwardsAsync(start, keys[5], 2));
        Assert.Equal([keys[2], keys[1]], await store.ScanBackwardsAsync(keys[0], keys[3], 100));
    }

    [Fact]
    public async Task The_local_index_follows_every_write_that_is_applied_and_no_other()
    {
        var (store, start, row) = (await OpenAsync(), RowKey.Of(RowKind.Record, "t"), NewRow());
        async Task<string> FindAsync(long term, RowKey? after = null, int limit = 9) =>
            string.Concat(
                (await store.FindAsync(term, after ?? start, start.EndOfName, limit)).Select(key => (char)key.Rest[0])
            );

        await Task.WhenAll(
            store.WriteAsync(new Write(Key("b"), null, row) { Terms = [0, long.MinValue, long.MaxValue] }),
            store.WriteAsync(new Write(Key("a"), null, NewRow()) { Terms = [0] }),
            store.WriteAsync(new Write(RowKey.Of(RowKind.Record, "u", [1]), null, NewRow()) { Terms = [0] })
        );
        await store.WriteAsync(new Write(Key("a"), null, NewRow()) { Terms = [7] });
        await store.WriteAsync(new Write(Key("a"), row.Tag, null));
        Assert.Equal(
            ["ab", "a", "b", "b", ""],
            [
                await FindAsync(0),
                await FindAsync(0, limit: 1),
                await FindAsync(0, Key("a")),
                await FindAsync(long.MinValue),
                await FindAsync(7),
            ]
        );

        await store.WriteAsync(new Write(Key("b"), row.Tag, row) { Terms = [long.MaxValue, 7] });
        Assert.Equal(
            ["a", "", "b", "b"],
            [await FindAsync(0), await FindAsync(long.MinValue), await FindAsync(long.MaxValue), await FindAsync(7)]
        );

        await store.WriteAsync(new Write(Key("b"), row.Tag, null));
        Assert.Equal(["", ""], [await FindAsync(long.MaxValue), await FindAsync(7)]);
    }

    [Fact]
    public async Task Each_scan_of_a_batch_has_its_own_bounds_direction_and_limit()
    {
        var store = await OpenAsync();
        RowKey[] keys = [.. Enumerable.Range(100, 40).Select(number => Key($"{number}"))];
        await Task.WhenAll(keys.Select(key => store.WriteAsync(new Write(key, null, NewRow()))));

        // Some have their bounds the wrong way round, and find nothing.
        var random = new Random(1);
        await Task.WhenAll(Enumerable.Range(0, 200).Select(CheckOneAsync));

        async Task CheckOneAsync(int number)
        {
            var after = random.Next(keys.Length);
            var before = random.Next(keys.Length);
            var limit = random.Next(1, 20);
            var between = keys.Take(before).Skip(after + 1);
            if (number % 2 == 0)
            {
                Assert.Equal(between.Take(limit), await store.ScanAsync(keys[after], keys[before], limit));
            }
            else
            {
                var found = await store.ScanBackwardsAsync(keys[after], keys[before], limit);
                Assert.Equal(between.Reverse().Take(limit), found);
            }
        }
    }

    [Fact]
    public async Task A_scan_shows_one_instant_and_so_never_misses_both_ends_of_a_move()
    {
        var store = await OpenAsync();
        var table = RowRange.Of(RowKind.Record, "t");
        var row = NewRow();
        await Task.WhenAll(Enumerable.Range(0, 500).Select(n => store.WriteAsync(new Write(Key($"m{n}"), null, row))));
        await store.WriteAsync(new Write(Key("z"), null, row));

        var moves = MoveAsync();
        while (!moves.IsCompleted)
        {
            var found = await store.ScanAsync(table.After, table.Before, limit: 1000);
            Assert.InRange(found.Count, 501, 502);
        }

        await moves;

        // The new place is written before the old one goes, as with a record's entry.
        async Task MoveAsync()
        {
            for (var move = 0; move < 40; move++)
            {
                var isBack = move % 2 == 1;
                await store.WriteAsync(new Write(Key(isBack ? "z" : "a"), null, row));
                await store.WriteAsync(new Write(Key(isBack ? "a" : "z"), row.Tag, null));
            }
        }
    }

    [Theory, InlineData(0), InlineData(3000), InlineData(17 * 1024 * 1024)]
    public async Task A_body_comes_back_byte_for_byte_also_after_reopening(int length)
    {
        var row = NewRow(length);
        await (await OpenAsync()).WriteAsync(new Write(Key("a"), null, row));
        AssertRow(row, await (await OpenAsync()).GetAsync(Key("a")));
    }

    [Fact]
    public async Task Each_write_in_a_mixed_batch_has_its_own_condition_and_result()
    {
        var store = await OpenAsync();
        var before = Enumerable.Range(0, 600).Select(number => number % 2 == 0 ? NewRow() : null).ToArray();
        await Task.WhenAll(
            before
                .Index()
                .Where(row => row.Item is not null)
                .Select(row => store.WriteAsync(new Write(Key($"{row.Index}"), null, row.Item)))
        );

        var writes = before
            .Select(
                (row, number) =>
                    (number % 5) switch
                    {
                        0 => new Write(Key($"{number}"), null, NewRow()),
                        1 => new Write(Key($"{number}"), row?.Tag ?? Tags.Next(), NewRow()),
                        2 => new Write(Key($"{number}"), row?.Tag ?? Tags.Next(), null),
                        3 => new Write(Key($"{number}"), Tags.Next(), NewRow()),
                        _ => new Write(Key($"{number}"), Tags.Next(), null),
                    }
            )
            .ToArray();
        var outcomes = await Task.WhenAll(writes.Select(store.WriteAsync));
        var after = await Task.WhenAll(writes.Select(write => store.GetAsync(write.Key)));
        foreach (var (number, write) in writes.Index())
        {
            var applies = before[number]?.Tag == write.Expected;
            Assert.Equal(applies ? WriteOutcome.Applied : WriteOutcome.Refused, outcomes[number]);
            AssertRow(applies ? write.Next : before[number], after[number]);
        }
    }

    [Fact]
    public async Task Of_many_inserts_of_one_row_from_two_silos_exactly_one_is_applied()
    {
        IStore[] silos = await Task.WhenAll(OpenAsync(), OpenAsync());
        var rows = Enumerable.Range(0, 100).Select(_ => NewRow()).ToArray();
        var outcomes = await Task.WhenAll(
            rows.Select((row, number) => silos[number % 2].WriteAsync(new Write(Key("a"), null, row)))
        );
        AssertRow(
            Assert.Single(rows.Where((_, number) => outcomes[number] is WriteOutcome.Applied)),
            await silos[0].GetAsync(Key("a"))
        );
    }

    [Fact]
    public async Task Two_silos_that_fight_over_the_same_rows_lose_no_write_and_fail_none()
    {
        IStore[] silos = [await OpenAsync(), await OpenAsync()];
        var changes = await Task.WhenAll(
            Enumerable
                .Range(0, 64)
                .Select(caller =>
                    Task.Run(async () =>
                    {
                        var (store, random, sum) = (silos[caller % 2], new Random(caller), 0);
                        for (var round = 0; round < 60; round++)
                        {
                            // Each row counts up to three and is then deleted.
                            var key = Key($"{random.Next(40)}");
                            var row = await store.GetAsync(key);
                            var count = row?.Body.Length ?? 0;
                            var outcome = await store.WriteAsync(
                                new Write(key, row?.Tag, count == 3 ? null : NewRow(count + 1))
                            );
                            Assert.NotEqual(WriteOutcome.Unknown, outcome);
                            sum +=
                                outcome is WriteOutcome.Refused ? 0
                                : count == 3 ? -3
                                : 1;
                        }

                        return sum;
                    })
                )
        );
        var rows = await Task.WhenAll(Enumerable.Range(0, 40).Select(number => silos[0].GetAsync(Key($"{number}"))));
        Assert.Equal(changes.Sum(), rows.Sum(row => row?.Body.Length ?? 0));
    }

    public virtual async ValueTask DisposeAsync()
    {
        foreach (var store in opened)
        {
            await store.DisposeAsync();
        }

        GC.SuppressFinalize(this);
    }

    internal static RowKey Key(string id) => RowKey.Of(RowKind.Record, "t", id.Utf8());

    internal static Row NewRow(int length = 8) =>
        new(Tags.Next(), System.Security.Cryptography.RandomNumberGenerator.GetBytes(length));

    internal static async Task<BatchingStore> OpenAsync(
        ShardProvider provider,
        string connectionString,
        double timeoutSeconds = 30
    )
    {
        var database = ShardSet.Connect($"{provider}", connectionString, TimeSpan.FromSeconds(timeoutSeconds));
        var store = new BatchingStore("d0", database, TimeSpan.FromSeconds(timeoutSeconds), NullLogger.Instance);
        await database.OpenAsync();
        return store;
    }

    /// <summary>Opens one more store on this test's database.</summary>
    private protected virtual async Task<BatchingStore> ConnectAsync() =>
        await OpenAsync(provider, await connectionString.Value);

    private static void AssertRow(Row? expected, Row? actual)
    {
        Assert.Equal(expected?.Tag, actual?.Tag);
        Assert.True(expected is null || expected.Body.AsSpan().SequenceEqual(actual!.Body));
    }

    private async Task<BatchingStore> OpenAsync()
    {
        var store = await ConnectAsync();
        lock (opened)
        {
            opened.Add(store);
        }

        return store;
    }
}
