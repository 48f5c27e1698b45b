using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Keys;
using Uniqorn.Protocol.Maintenance;
using Uniqorn.Protocol.Resharding;
using Uniqorn.Protocol.Routing;
using Uniqorn.Protocol.Storage;
using Uniqorn.Protocol.Tables;
using Uniqorn.Protocol.Wiring;
using Uniqorn.Tests.Exploration.Harness;
using Uniqorn.Tests.Fixtures;

namespace Uniqorn.Tests.Protocol.Maintenance;

public sealed class FormatUpgradeTests
{
    private static readonly RandomTagSource Tags = new();

    private Shard[] shards = [NewShard("d0"), NewShard("d1"), NewShard("i0")];

    [Fact]
    public async Task A_new_deployment_has_format_2_and_an_upgrade_leaves_it_so()
    {
        var router = await OpenAsync();

        Assert.Equal(new UpgradeSummary(From: 2, Format: 2), await new FormatUpgrade(router, Tags).RunAsync());
    }

    [Theory, InlineData(0), InlineData(1), InlineData(2)]
    public async Task An_upgrade_that_is_cut_short_leaves_shards_that_open_and_a_second_run_finishes_it(int raised)
    {
        var router = await OpenInFormat1Async();
        var failing = (DirectStore)shards[raised].Store;
        failing.Before = step =>
        {
            if (step is WriteStep)
            {
                throw Failure.Unavailable("The shard is down.");
            }
        };

        var failure = await Assert.ThrowsAsync<FailureException>(new FormatUpgrade(router, Tags).RunAsync);
        Assert.Equal(FailureCode.OutcomeUnknown, failure.Code);
        Assert.Equal(raised, (await FormatsAsync()).Count(format => format == 2));

        failing.Before = null;
        var summary = await new FormatUpgrade(await OpenAsync(), Tags).RunAsync();
        Assert.Equal(new UpgradeSummary(From: 1, Format: 2), summary);
        Assert.Equal([2, 2, 2], await FormatsAsync());
    }

    [Fact]
    public async Task No_shard_is_raised_unless_all_answer()
    {
        var router = await OpenInFormat1Async();
        var failing = (DirectStore)shards[^1].Store;
        failing.Before = _ => throw Failure.Unavailable("The shard is down.");

        var failure = await Assert.ThrowsAsync<FailureException>(new FormatUpgrade(router, Tags).RunAsync);

        failing.Before = null;
        Assert.Equal(FailureCode.Unavailable, failure.Code);
        Assert.Equal([1, 1, 1], await FormatsAsync());
    }

    [Theory, InlineData(1), InlineData(2)]
    public async Task The_shards_that_a_reshard_or_a_rebuild_brings_in_get_the_format_of_the_others(int format)
    {
        var router = await OpenInFormat1Async();
        if (format == 2)
        {
            await new FormatUpgrade(router, Tags).RunAsync();
        }

        Shard[] grown = [.. shards, NewShard("d2")];
        await new StoppedReshard(shards, grown, localIndex: true, new StoppedPasses(), Tags).RunAsync(() =>
            Task.CompletedTask
        );
        shards = grown;
        router = await OpenAsync();

        shards[2] = NewShard("i0");
        await new IndexRebuild(shards[2], router, Tags).BeginAsync();

        Assert.Equal([format, format, format, format], await FormatsAsync());
    }

    [Fact]
    public async Task What_version_1_would_misread_is_refused_until_every_shard_is_raised()
    {
        var router = await OpenInFormat1Async();
        var tables = new Engine(
            router,
            TimeProvider.System,
            Tags,
            new InlineEngine(),
            new Timing { TableTrust = default }
        ).Tables;
        await tables.ChangeAsync("t", _ => Table.Define("t", [Chores.KeyOn("k")]));
        KeyRule[] later =
        [
            Chores.KeyOn("a", where: """{"b": null}"""),
            new("b", ["/b/*/c"], [FieldMatch.Exact]),
            new("c", ["c"], [FieldMatch.Time]),
            new("d", ["a", "b"], [FieldMatch.Exact, FieldMatch.IgnoreCase]),
            KeyRule.OfIndex("e", ["e"], [FieldMatch.Exact], where: null, order: null),
        ];
        Func<Task>[] changes = [.. later.Select(Adding), () => tables.DropAsync("t")];

        var first = await ShardIdentity.ReadAsync(shards[0]);
        await (first!.Body with { Format = 2 }).WriteAsync(shards[0], first.Tag, Tags);
        foreach (var change in changes)
        {
            var failure = await Assert.ThrowsAsync<FailureException>(change);
            Assert.Contains("uniqorn upgrade", failure.Message, StringComparison.Ordinal);
        }

        await new FormatUpgrade(router, Tags).RunAsync();
        foreach (var change in changes)
        {
            await change();
        }

        Assert.True((await tables.ReadAsync("t")).IsDropped);

        Func<Task> Adding(KeyRule key) =>
            () => tables.ChangeAsync("t", table => table!.Include(Table.Define("t", [key])));
    }

    private static Shard NewShard(string name) =>
        new(name, name[0] == 'd' ? ShardRole.Data : ShardRole.Index, new DirectStore([]));

    private async Task<ShardRouter> OpenAsync()
    {
        var layout = await new Deployment(shards, localIndex: true, Tags).OpenAsync();
        return Shards.Unguarded(layout, shards);
    }

    private async Task<ShardRouter> OpenInFormat1Async()
    {
        await OpenAsync();
        foreach (var shard in shards)
        {
            var identity = await ShardIdentity.ReadAsync(shard);
            await (identity!.Body with { Format = 1 }).WriteAsync(shard, identity.Tag, Tags);
        }

        return await OpenAsync();
    }

    private async Task<List<int>> FormatsAsync()
    {
        var identities = await Task.WhenAll(shards.Select(ShardIdentity.ReadAsync));
        return [.. identities.Select(identity => identity!.Body.Format)];
    }
}
