using Uniqorn.Protocol.Keys;
using Uniqorn.Protocol.Tables;
using Uniqorn.Tests.Exploration;
using Uniqorn.Tests.Exploration.Harness;
using Uniqorn.Tests.Fixtures;
using static Uniqorn.Tests.Exploration.Harness.Ask;

namespace Uniqorn.Tests.Protocol.Tables;

/// <summary>A definition that changes while work is under way, one race at a time. Time is virtual.</summary>
public sealed class TableChangeTests
{
    private static readonly TimeSpan Second = TimeSpan.FromSeconds(1);

    [Fact]
    public void A_transaction_whose_silo_hears_of_a_ready_key_between_two_operations_gets_a_duplicate()
    {
        var stage = new Stage(Menu.Start("no key, and A has x"));
        var stale = stage.JoinWithDefinition();
        stage.Succeed(Call.Do(Chore.AddKey, Chore.Build));

        // The silo reads the other table's definition between the two writes, and this read ends during that one.
        stage.Simulation.Start(async () =>
        {
            stale.Distance = 0;
            var refreshed = stale.Engine.Tables.ReadAsync("t");
            stale.Distance = 1;
            return await refreshed;
        });
        var answer = stage.Run(Call.List(Create("C", "x"), GetElsewhere(), Replace("C", "x")), stale);

        Assert.Equal("duplicate-key", answer.Error);
    }

    [Fact]
    public void The_end_of_accepting_outages_is_not_acknowledged_until_every_data_shard_has_heard_of_it()
    {
        var stage = new Stage(Menu.Start("A took x in an outage"));
        stage.Succeed(Call.Do(Chore.Mend));
        var stale = stage.JoinWithDefinition(indexDown: true);

        stage.Simulation.DownShard = Shards.OfB;
        Assert.Equal("unavailable", stage.Run(Call.Do(Chore.RefuseOutages)).Error);
        stage.Simulation.DownShard = null;
        Assert.True(stage.World.AcceptsOutage);

        stage.Succeed(Call.Do(Chore.RefuseOutages));
        Assert.Equal("unavailable", stage.Run(Replace("B", "x"), stale).Error);
    }

    [Theory, InlineData(nameof(Chore.RefuseOutages)), InlineData(nameof(Chore.ReplaceKey))]
    public void A_change_whose_silo_dies_after_any_write_holds_on_every_silo_or_on_none(string change)
    {
        HashSet<bool> outcomes = [];
        for (var writes = 1; writes <= 6; writes++)
        {
            var stage = new Stage(Menu.Start("A took x in an outage"));
            stage.Succeed(Call.Do(Chore.Mend));
            var staleWriter = stage.JoinWithDefinition(indexDown: true);
            var staleReader = stage.JoinWithDefinition();
            stage.RunAndDie(Call.Do(Enum.Parse<Chore>(change)), afterWrites: writes);

            var stored = stage.World;
            var write = stage.Run(Replace("B", "y"), staleWriter);
            var miss = stage.Run(Find("z"), staleReader);
            Assert.Equal(stored.AcceptsOutage ? null : "unavailable", write.Error);
            Assert.Equal(stored.KeyIsReady ? null : "unavailable", miss.Error);
            outcomes.Add(stored.AcceptsOutage && stored.KeyIsReady);
        }

        Assert.Equal(2, outcomes.Count);
    }

    [Theory, InlineData(nameof(Chore.DropKey)), InlineData(nameof(Chore.ReplaceKey)), InlineData(nameof(Chore.Rebuild))]
    public void A_transaction_that_found_a_key_free_does_not_commit_on_that_once_its_lock_is_worthless(string change)
    {
        var stage = new Stage(Menu.ReadyKey);
        var first = stage.Start(Call.Function(Find("y"), Patch("A")) with { Thinks = 3 * Second });
        stage.Simulation.Run(Second);

        var chore = Enum.Parse<Chore>(change);
        if (chore is Chore.Rebuild)
        {
            stage.Simulation.Rows.Remove(World.IndexRowOf('y'));
        }

        stage.Succeed(Call.Do(chore));
        stage.Succeed(Create("C", "y"));
        stage.Simulation.Run(10 * Second);

        // It ran again, and then found the record, or no key to look it up by.
        var answer = Stage.AnswerOf(first);
        Assert.Equal(chore is Chore.DropKey ? "not-found" : "C", answer.Error ?? answer.Records[0]?.Id);
    }

    [Fact]
    public void A_closed_copy_does_not_vouch_for_a_key_that_has_been_dropped()
    {
        var stage = new Stage(Menu.ReadyKey);
        stage.RunAndDie(Call.Do(Chore.DropKey), afterWrites: 4);
        Assert.Null(stage.World.Rule);
        stage.Simulation.DownShard = Shards.OfDefinition;

        var withKey = new TableDefinition("t", [new KeyDefinition(World.KeyName, [World.KeyName], KeyMatch.Exact)]);
        var silo = stage.Join().Connection;

        Assert.Throws<UnavailableException>(() => stage.Run(() => silo.Tables.DefineAsync(withKey, default)));
    }

    [Theory, InlineData(nameof(Chore.AddKey)), InlineData(nameof(Chore.AddIndex))]
    public void A_silo_that_cannot_ask_whether_a_key_or_an_index_has_been_added_does_not_say_not_found(string change)
    {
        var stage = new Stage(Menu.Start("no key, and A has x"));
        var stale = stage.JoinWithDefinition();

        // A silo needs all shards for its first index, to learn their format.
        var changer = stage.Join();
        stage.Run(Call.Do(Chore.AddIndex, Chore.DropIndex), changer);
        stage.Simulation.DownShard = Shards.OfB;
        Assert.Null(stage.Run(Call.Do(Enum.Parse<Chore>(change)), changer).Error);
        stage.Simulation.DownShard = Shards.OfDefinition;

        var ask = change is nameof(Chore.AddKey) ? Find("x") : Query("x");
        Assert.Equal("unavailable", stage.Run(ask, stale).Error);
    }

    [Fact]
    public void A_copy_that_has_missed_a_change_catches_up_when_a_silo_that_knows_better_reads_it()
    {
        var stage = new Stage(Menu.Start("no key, and A has x"));
        stage.Simulation.DownShard = Shards.OfB;
        stage.Succeed(Call.Do(Chore.AcceptOutages));
        stage.Simulation.DownShard = null;

        stage.Succeed(Create("B", ""));

        stage.Simulation.DownShard = Shards.OfDefinition;
        Assert.True(stage.Run(() => stage.Join().Engine.Tables.ReadAsync("t")).AcceptsOutage);
    }

    [Fact]
    public void A_definition_that_a_backup_has_put_back_is_recovered_in_one_write()
    {
        var stage = new Stage(Menu.ReadyKey);
        var backup = stage.Simulation.Rows[World.DefinitionRow];
        stage.Succeed(Call.Do(Chore.DropKey));
        stage.Simulation.Rows[World.DefinitionRow] = backup;

        // To close it first, and perhaps open it again, would give two definitions one revision.
        stage.RunAndDie(Call.Do(Chore.Repair), afterWrites: 1);

        Assert.Null(stage.World.Rule);
    }

    [Fact]
    public void Dropping_a_key_leaves_the_transactions_alone_that_have_found_no_key_free()
    {
        var stage = new Stage(Menu.ReadyKey);
        var other = stage.Start(Call.Function(Get("A"), Patch("B")) with { Locks = true, Thinks = 3 * Second });
        stage.Simulation.Run(Second);

        stage.Succeed(Call.Do(Chore.DropKey));
        stage.Simulation.Run(3 * Second);

        Assert.Null(Stage.AnswerOf(other).Error);
    }

    [Fact]
    public void A_record_keeps_its_keys_when_a_drop_makes_room_for_an_earlier_key_that_did_not_fit()
    {
        var value = $$"""{"a": [{{Numbers(10)}}], "b": [{{Numbers(60)}}], "c": [{{Numbers(5)}}]}""".Utf8();
        var all = Table.Define("t", [Chores.KeyOn("a"), Chores.KeyOn("b"), Chores.KeyOn("c")]);
        Key[] held = [.. all.Without(all.KeyNamed("b")).KeysOf(value)];
        var content = new Content(default, all.Version, held, value) { Unclaimed = [Key.Underivable(1)] };

        var upgraded = all.Without(all.KeyNamed("a")).Upgrade(content);

        Assert.Equal(held[10..], upgraded.Keys);
        Assert.Equal([Key.Underivable(1)], upgraded.Unclaimed);

        static string Numbers(int count) => string.Join(',', Enumerable.Range(0, count));
    }
}
