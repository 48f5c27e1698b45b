using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Maintenance;
using Uniqorn.Protocol.Resharding;
using Uniqorn.Protocol.Routing;
using Uniqorn.Protocol.Storage;
using Uniqorn.Tests.Exploration.Harness;
using Uniqorn.Tests.Fixtures;
using static Uniqorn.Tests.Protocol.Resharding.MovingDeployment;

namespace Uniqorn.Tests.Protocol.Resharding;

/// <summary>Races and starts around a move under traffic, each set up by hand.</summary>
public sealed class MoveTests
{
    private static CancellationToken Cancellation => TestContext.Current.CancellationToken;

    [Fact]
    public async Task Of_two_plans_that_were_made_at_once_one_begins()
    {
        var deployment = await OpenAsync("d0 i0");
        var silos = new[] { deployment.NewSilo(), deployment.NewSilo() };
        var first = await silos[0].Moves.PlanAsync(["d1"], ["i0"]);
        var second = await silos[1].Moves.PlanAsync(["d1", "d2"], ["i0"]);
        await silos[0].Moves.EnlistAsync(deployment.ShardOf("d1"), first);
        await silos[1].Moves.EnlistAsync(deployment.ShardOf("d1"), second);
        await silos[1].Moves.EnlistAsync(deployment.ShardOf("d2"), second);

        Assert.True(await silos[0].Moves.TryBeginAsync(first));
        Assert.False(await silos[1].Moves.TryBeginAsync(second));

        var refusal = await Assert.ThrowsAsync<FailureException>(() => silos[1].Moves.PlanAsync(["d1", "d2"], ["i0"]));
        Assert.Equal(FailureCode.Conflict, refusal.Code);
        Assert.False((await silos[1].Moves.PlanAsync(["d1"], ["i0"])).IsNew);
    }

    [Fact]
    public async Task A_definition_that_a_stalled_silo_publishes_after_a_move_does_not_become_a_new_shards_copy()
    {
        var deployment = await OpenAsync("d0 i0");
        var stalled = deployment.NewSilo();
        await Chores.RunAsync(stalled, Chore.Define);
        var keyless = await stalled.Tables.ReadAsync("t");
        var other = deployment.NewSilo();
        await Chores.RunAsync(other, Chore.AddKey, Chore.Build);
        await deployment.BeginAsync(other, "d1 i0");

        await stalled.Definitions.PublishAsync(keyless);

        // Under a copy without the key, this silo would claim nothing.
        var table = ClientOf(stalled).Table<Dictionary<string, string[]>>("t");
        await table.CreateAsync("A", new() { ["k"] = ["x"] }, cancellationToken: Cancellation);
        await Assert.ThrowsAsync<DuplicateKeyException>(() =>
            table.CreateAsync("B", new() { ["k"] = ["x"] }, cancellationToken: Cancellation)
        );
    }

    [Fact]
    public async Task A_cursor_from_any_epoch_goes_on_in_the_next_and_each_record_comes_once()
    {
        var deployment = await OpenAsync("d0 d1 i0");
        var mover = deployment.NewSilo();
        var db = ClientOf(deployment.NewSilo());
        var users = await db.DefineTableAsync<User>(
            "users",
            table => table.Index("by-note", user => user.Note),
            Cancellation
        );
        string[] ids = [.. Enumerable.Range(10, 80).Select(number => $"{number}")];
        foreach (var id in ids)
        {
            await users.CreateAsync(id, new User(Email: null, Note: "n"), cancellationToken: Cancellation);
        }

        List<string> listed = [];
        List<string> queried = [];
        string? listCursor = null;
        string? queryCursor = null;
        await TakePagesAsync();
        await deployment.BeginAsync(mover, "d1 d2 i1");
        var job = NewJob();
        while (mover.Router.Layout.Move is not null)
        {
            // In each epoch a record ahead is deleted, and another is written, so that it is on both its shards.
            var epoch = mover.Router.Layout.Epoch;
            await users.DeleteAsync(ids[^epoch], cancellationToken: Cancellation);
            await users.UpdateAsync(
                ids[listed.Count],
                user => user with { Balance = 1 },
                cancellationToken: Cancellation
            );
            await TakePagesAsync();
            job = await RunAsync(mover, job, until: _ => mover.Router.Layout.Epoch > epoch);
        }

        await TakePagesAsync(limit: 100);
        Assert.Equal(ids[..^4], listed);
        Assert.Equal(ids[..^4], queried);

        async Task TakePagesAsync(int limit = 10)
        {
            var ofListing = await users.ListAsync(limit, listCursor, Cancellation);
            listed.AddRange(ofListing.Items.Select(record => record.Id));
            listCursor = ofListing.Cursor;
            var ofQuery = await users.Query("by-note", "n").PageAsync(limit, queryCursor, Cancellation);
            queried.AddRange(ofQuery.Items.Select(record => record.Id));
            queryCursor = ofQuery.Cursor;
        }
    }

    [Fact]
    public async Task A_damaged_row_moves_as_it_is()
    {
        var deployment = await OpenAsync("d0 i0");
        var key = new RecordAddress("t", "damaged").ToRowKey();
        var row = new Row(Tags.Next(), [1, 2]);
        deployment["d0"][key] = row;

        await deployment.MoveAsync("d1 i0");

        Assert.Equal(row, deployment["d1"][key]);
    }

    [Fact]
    public async Task Format_1_is_not_moved_under_traffic()
    {
        var deployment = await OpenAsync("d0 i0");
        deployment["i0"].Values.Single().Body[3] = ShardIdentity.FirstFormat;

        var refusal = await Assert.ThrowsAsync<FailureException>(() => deployment.MoveAsync("d1 i0"));

        Assert.Contains("uniqorn upgrade", refusal.Message, StringComparison.Ordinal);
        Assert.Empty(deployment["d1"]);
    }

    [Fact]
    public async Task A_shard_that_is_emptied_or_swapped_under_a_silo_fails_the_very_next_call()
    {
        var deployment = await OpenAsync("d0 i0");
        var users = await ClientOf(deployment.NewSilo()).DefineUsersAsync();
        await users.CreateAsync("1", new User("ada@example.com"), cancellationToken: Cancellation);
        var stranger = await OpenAsync("d0 i0");

        foreach (var other in new[] { [], stranger["i0"] })
        {
            deployment.Restore("i0", other);
            await Assert.ThrowsAsync<UnavailableException>(() =>
                users.CreateAsync("2", new User("ada@example.com"), cancellationToken: Cancellation)
            );
            Assert.Equal(other, deployment["i0"]);
        }
    }

    [Fact]
    public async Task Whatever_a_configuration_lists_after_two_moves_it_finds_the_newest_layout()
    {
        var deployment = await OpenAsync("d0 i0");
        await deployment.MoveAsync("d1 i1");
        await deployment.MoveAsync("d2 i1");

        Assert.Equal(["d2"], (await StartAsync(listed: "d0 i0", spares: "d1 d2 i1")).Data.Shards);
        Assert.Equal(["d2"], (await StartAsync(listed: "d2 i1", spares: "")).Data.Shards);
        Assert.Equal(["d2"], (await StartAsync(listed: "d8 i8", spares: "d2 i1")).Data.Shards);
        Assert.Empty(deployment["d8"]);

        // The listed shards are new and empty, and the one that could tell of the deployment does not answer.
        deployment.Down = "d2";
        await Assert.ThrowsAsync<FailureException>(() => StartAsync(listed: "d8 i8", spares: "d2"));
        Assert.Empty(deployment["d8"]);

        deployment.Down = null;
        deployment.Restore("d2", []);
        var refusal = await Assert.ThrowsAsync<DeploymentException>(() => StartAsync("d0 i0", "d1 d2 i1"));
        Assert.Contains("'d2' is empty", refusal.Message, StringComparison.Ordinal);

        Task<Layout> StartAsync(string listed, string spares) =>
            new Deployment(deployment.ShardsOf(listed), localIndex: true, Tags)
            {
                Spares = deployment.ShardsOf(spares),
                ComesBackEmpty = true,
            }.OpenAsync();
    }

    [Fact]
    public async Task A_stopped_reshard_waits_for_the_end_of_a_move_and_takes_the_shards_that_it_led_to()
    {
        var deployment = await OpenAsync("d0 i0");
        var silo = deployment.NewSilo();
        await (await ClientOf(silo).DefineUsersAsync()).CreateAsync(
            "1",
            new User("ada@example.com"),
            cancellationToken: Cancellation
        );
        await deployment.BeginAsync(silo, "d1 i0");
        await AssertRefusedAsync(from: "d0 i0", "A move under traffic has begun");
        await RunAsync(silo, NewJob());
        await AssertRefusedAsync(from: "d0 i0", "moved to the data shards d1 and the index shards i0");

        await RunStoppedAsync(from: "d1 i0");

        var layout = await new Deployment(deployment.ShardsOf("d2 i0"), localIndex: true, Tags)
        {
            Spares = deployment.ShardsOf("d0 d1"),
        }.OpenAsync();
        Assert.Equal(0, layout.Epoch);
        Assert.Contains(new RecordAddress("users", "1").ToRowKey(), deployment["d2"].Keys);

        Task RunStoppedAsync(string from) =>
            new StoppedReshard(
                deployment.ShardsOf(from),
                deployment.ShardsOf("d2 i0"),
                localIndex: true,
                new StoppedPasses(),
                Tags
            ).RunAsync(() => Task.CompletedTask);

        async Task AssertRefusedAsync(string from, string reason)
        {
            var refusal = await Assert.ThrowsAsync<DeploymentException>(() => RunStoppedAsync(from));
            Assert.Contains(reason, refusal.Message, StringComparison.Ordinal);
        }
    }

    [Fact]
    public async Task The_share_that_is_done_only_grows_and_ends_at_the_whole()
    {
        var deployment = await OpenAsync("d0 d1 i0");
        var silo = deployment.NewSilo();
        var users = await ClientOf(silo).DefineUsersAsync();
        for (var number = 0; number < 900; number++)
        {
            await users.CreateAsync($"{number}", new User($"e{number}"), cancellationToken: Cancellation);
        }

        await deployment.BeginAsync(silo, "d0 d1 d2 i0");
        List<double> shares = [];
        var job = await RunAsync(silo, NewJob(), until: NoteShare);

        Assert.Equal(shares.Order(), shares);
        Assert.Contains(shares, share => share is > 0.4 and < 0.6);
        Assert.Equal(1, shares[^1]);
        var moved = deployment["d2"].Keys.Count(key => key.Kind is RowKind.Record or RowKind.Table);
        Assert.All(job.Counts.Values, count => Assert.Equal(moved, count));

        bool NoteShare(Job step)
        {
            shares.Add(step.Move?.Share ?? 0);
            return false;
        }
    }
}
