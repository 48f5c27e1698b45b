using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Records;
using Uniqorn.Protocol.Resharding;
using Uniqorn.Protocol.Routing;
using Uniqorn.Protocol.Storage;
using Uniqorn.Tests.Exploration.Harness;
using Uniqorn.Tests.Fixtures;

namespace Uniqorn.Tests.Protocol.Resharding;

public sealed class StoppedReshardTests
{
    private static readonly RandomTagSource Tags = new();
    private static readonly RowKey[] Keys =
    [
        .. Enumerable.Range(0, 6).Select(number => new RecordAddress("t", $"{number}").ToRowKey()),
        .. "wxyz".Select(World.IndexRowOf),
    ];

    private readonly Dictionary<string, Dictionary<RowKey, Row>> databases = [];
    private int stepsLeft = int.MaxValue;

    [Theory]
    [InlineData("a b", "a b c d e", 4096 - 820 - 819)]
    [InlineData("a b c", "a c", 1365)]
    [InlineData("a b", "b a", 0)]
    public void Only_the_buckets_that_must_move_do(string from, string to, int moved)
    {
        var old = BucketMap.Spread(from.Split(' '));
        var next = old.MoveTo(to.Split(' '), old.Shards.Intersect(to.Split(' ')).ToHashSet());

        Assert.Equal(
            moved,
            old.Buckets.Zip(next.Buckets).Count(pair => old.Shards[pair.First] != next.Shards[pair.Second])
        );
        Assert.All(next.Buckets.CountBy(shard => shard), shard =>
            Assert.InRange(shard.Value - (4096 / next.Shards.Length), 0, 1)
        );
    }

    /// <summary>A shard is written as its database, whose first letter is its name.</summary>
    [
        Theory,
        InlineData("a b", "a b c d e"),
        InlineData("a b c", "a c"),
        InlineData("a b", "a2 b2"),
        InlineData("a b", "b c")
    ]
    public async Task A_reshard_that_dies_at_any_step_is_never_served_half_done_and_a_second_run_finishes_it(
        string from,
        string to
    )
    {
        for (var (life, finished) = (0, false); !finished; life++)
        {
            var rows = await FillAsync(from);
            finished = await RunAsync(from, to, life);

            // Databases that are all still empty would simply make a new deployment.
            foreach (
                var shards in new[] { from, to }.Where(list => list.Split(' ').Any(name => databases[name].Count > 0))
            )
            {
                var read = ReadAsync(shards);
                await read.EndedAsync();
                Assert.True(
                    read.Exception?.InnerException is DeploymentException || (await read).SequenceEqual(rows),
                    $"After {life} steps, '{shards}' served wrong rows."
                );
            }

            Assert.True(await RunAsync(from, to));
            Assert.Equal(rows, await ReadAsync(to));
            Assert.Equal(
                Keys.Length,
                to.Split(' ').Sum(name => databases[name].Keys.Count(key => key.Kind is not RowKind.Identity))
            );
            await Assert.ThrowsAsync<DeploymentException>(() => ReadAsync(from));
        }
    }

    [Fact]
    public async Task A_reshard_can_be_undone_for_as_long_as_it_copies()
    {
        var undone = 0;
        for (var (life, finished) = (0, false); !finished; life++)
        {
            var rows = await FillAsync("a b c");
            finished = await RunAsync("a b c", "a d", life);
            try
            {
                await new StoppedReshard(
                    ShardsOf("a b c"),
                    [],
                    localIndex: true,
                    new StoppedPasses(),
                    Tags
                ).UndoAsync();
            }
            catch (DeploymentException)
            {
                Assert.True(await RunAsync("a b c", "a d"));
                Assert.Equal(rows, await ReadAsync("a d"));
                continue;
            }

            undone++;
            Assert.DoesNotContain(await Task.WhenAll(ShardsOf("d").Select(ShardIdentity.ReadAsync)), identity =>
                identity?.Body.State is ShardState.Pruning
            );
            Assert.Equal(rows, await ReadAsync("a b c"));
            Assert.Equal(
                Keys.Length,
                "abc".Sum(name => databases[$"{name}"].Keys.Count(key => key.Kind is not RowKind.Identity))
            );
        }

        Assert.True(undone > 20);
    }

    [Fact]
    public async Task An_undo_that_is_given_the_new_shards_does_not_put_them_into_use()
    {
        for (var (life, finished) = (0, false); !finished; life++)
        {
            await FillAsync("a b");
            finished = await RunAsync("a b", "a2 b2", life);
            await Assert.ThrowsAsync<DeploymentException>(
                new StoppedReshard(ShardsOf("a2 b2"), [], localIndex: true, new StoppedPasses(), Tags).UndoAsync
            );
        }
    }

    [Fact]
    public async Task A_database_that_is_in_use_elsewhere_or_under_another_name_is_refused()
    {
        await FillAsync("a b");
        await ReadAsync("x");
        databases["c"] = databases["b"];
        foreach (var to in new[] { "a b x", "a c" })
        {
            Assert.Contains(
                $"'{to[^1]}' does not fit",
                (await Assert.ThrowsAsync<DeploymentException>(() => RunAsync("a b", to))).Message,
                StringComparison.Ordinal
            );
        }

        Assert.DoesNotContain(null, await ReadAsync("a b"));
    }

    private Shard[] ShardsOf(string list) =>
        [
            .. Enum.GetValues<ShardRole>()
                .SelectMany(
                    _ => list.Split(' '),
                    (role, name) =>
                        new Shard(
                            name[..1],
                            role,
                            new DirectStore(databases[name] = databases.GetValueOrDefault(name) ?? [])
                            {
                                Before = _ =>
                                    stepsLeft = stepsLeft > 0 ? stepsLeft - 1 : throw new OperationCanceledException(),
                            }
                        )
                ),
        ];

    private async Task<ShardRouter> OpenAsync(string list)
    {
        var shards = ShardsOf(list);
        return Shards.Unguarded(await new Deployment(shards, localIndex: true, Tags).OpenAsync(), shards);
    }

    private async Task<Tag?[]> FillAsync(string list)
    {
        databases.Clear();
        var rows = new Rows(await OpenAsync(list), Tags);
        return await Task.WhenAll(
            Keys.Select(async key => (await rows.PutAsync(key, null, RecordRow.Placeholder))?.Tag)
        );
    }

    private async Task<Tag?[]> ReadAsync(string list)
    {
        var router = await OpenAsync(list);
        return await Branches.CollectAsync(Keys.Select(async key => (await router.Current.GetAsync(key))?.Tag));
    }

    private async Task<bool> RunAsync(string from, string to, int life = int.MaxValue)
    {
        stepsLeft = life;
        try
        {
            await new StoppedReshard(
                ShardsOf(from),
                ShardsOf(to),
                localIndex: true,
                new StoppedPasses(),
                Tags
            ).RunAsync(() => Task.CompletedTask);
            return true;
        }
        catch (OperationCanceledException)
        {
            return false;
        }
        finally
        {
            stepsLeft = int.MaxValue;
        }
    }
}
