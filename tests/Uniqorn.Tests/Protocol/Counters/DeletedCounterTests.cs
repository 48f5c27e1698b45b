using Uniqorn.Delivery;
using Uniqorn.Grains.Counters;
using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Counters;
using Uniqorn.Protocol.Counters.Regions;
using Uniqorn.Protocol.Counters.Replica;
using Uniqorn.Protocol.Storage;
using Uniqorn.Protocol.Wiring;
using Uniqorn.Tests.Exploration.Harness;
using Uniqorn.Tests.Fixtures;

namespace Uniqorn.Tests.Protocol.Counters;

/// <summary>What a frozen silo still has of a deleted counter must not touch a new one of its name.</summary>
public sealed class DeletedCounterTests
{
    private readonly InlineEngine inline = new();

    private CounterEngine Counters => inline.Boundary.Engine.Counters;

    [Fact]
    public async Task An_old_cell_an_old_reservation_and_a_late_delete_leave_the_new_counter_whole()
    {
        var counter = await inline.Db.DefineCounterAsync("c", min: 0, initial: 100);
        var frozen = new CounterCell("c", Counters.Store);
        var attempt = await inline.Boundary.Engine.Transactions.BeginAsync(previous: null);
        var commit = new Tag(7);
        var reserved = await frozen.ApplyAsync(
            new CounterCommand.Reserve(new Reservation(attempt, commit, Down: 30, Up: 0))
        );

        await counter.DeleteAsync();
        await inline.Db.DefineCounterAsync("c", min: 0, initial: 5);

        Assert.False((await frozen.ApplyAsync(new CounterCommand.Change(Direction.Down, 50))).IsDone);
        await frozen.ApplyAsync(new CounterCommand.Settle(commit, Committed: true));
        await frozen.ApplyAsync(CounterCommand.Decode(new CounterCommand.Delete(reserved.Row!.State.Id).Encode()));
        Assert.Equal(5, (await counter.GetAsync()).Value);
    }

    [Fact]
    public async Task A_listing_goes_on_past_a_counter_that_is_deleted_while_it_runs()
    {
        await Task.WhenAll("abc".Select(name => inline.Db.DefineCounterAsync($"{name}", min: 0)));
        inline.Store.Before = step =>
        {
            if (step is GetStep)
            {
                inline.Store.Before = null;
                Assert.True(Counters.Catalog.DeleteAsync("a").IsCompletedSuccessfully);
            }
        };

        Assert.Equal(["b", "c"], (await Counters.Catalog.ListAsync("", limit: 2)).Select(note => note.Name));
    }

    [Fact]
    public async Task Cleanup_passes_over_a_counter_that_is_deleted_while_it_looks()
    {
        var counter = await inline.Db.DefineCounterAsync("c", min: 0, initial: 1);
        var attempt = await inline.Boundary.Engine.Transactions.BeginAsync(previous: null);
        await Counters.Route("c", new CounterCommand.Reserve(new Reservation(attempt, new Tag(7), Down: 1, Up: 0)));
        inline.Store.Before = step =>
        {
            if (step.Key.Kind is RowKind.Status)
            {
                inline.Store.Before = null;
                Assert.True(counter.DeleteAsync().IsCompletedSuccessfully);
            }
        };

        Assert.Null((await inline.Boundary.Engine.Cleaner.CleanAsync(CounterRow.KeyOf("c"))).Young);
    }

    [Fact]
    public async Task A_second_copy_of_its_creation_does_not_bring_a_deleted_counter_back()
    {
        var counter = await inline.Db.DefineCounterAsync("c", min: 0, initial: 1);
        var creation = new CounterCommand.Absorb((await Counters.Catalog.ReadAsync("c")).State!, From: "");
        await counter.DeleteAsync();

        RequestContext.Set(FirstDelivery.ContextKey, new FirstDelivery { NextCopyIsRepeat = true });
        await Assert.ThrowsAsync<UnavailableException>(() =>
            new CounterGrain("c", inline.Boundary).ApplyAsync(creation.Encode())
        );
        await Assert.ThrowsAsync<NotFoundException>(() => counter.GetAsync());
    }

    [Fact]
    public async Task With_several_regions_the_delete_is_refused()
    {
        var wiring = new CounterWiring(new Topology("east", ["west"]));
        var engine = new Engine(
            Shards.Over(_ => inline.Store),
            TimeProvider.System,
            new RandomTagSource(),
            inline,
            new Timing(),
            wiring
        );

        var failure = await Assert.ThrowsAsync<FailureException>(() => engine.Counters.Catalog.DeleteAsync("c"));
        Assert.Equal(FailureCode.Invalid, failure.Code);
        Assert.Contains("several regions", failure.Message, StringComparison.Ordinal);
    }
}
