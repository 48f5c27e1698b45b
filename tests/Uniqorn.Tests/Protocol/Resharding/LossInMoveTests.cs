using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Maintenance;
using Uniqorn.Protocol.Resharding;
using Uniqorn.Protocol.Routing;
using Uniqorn.Protocol.Storage;
using Uniqorn.Protocol.Wiring;
using Uniqorn.Tests.Fixtures;
using static Uniqorn.Tests.Protocol.Resharding.MovingDeployment;

namespace Uniqorn.Tests.Protocol.Resharding;

/// <summary>Shards that are lost, restored or rebuilt around a move from d0, d1 and i0 to d1, d2, d3 and i1.</summary>
public sealed class LossInMoveTests
{
    private const string Before = "d0 d1 i0";
    private const string After = "d1 d2 d3 i1";
    private const int Records = 24;

    // Before the move, and then at the start, in the middle and at the end of each of its four epochs, and after it.
    private const int Moments = 14;

    private MovingDeployment deployment = null!;
    private Engine mover = null!;
    private Job job = null!;

    private static CancellationToken Cancellation => TestContext.Current.CancellationToken;

    [Theory, InlineData("d0"), InlineData("d1"), InlineData("d2")]
    [Trait("Suite", "Long")]
    public async Task A_backup_from_any_moment_is_refused_at_any_later_one_or_no_row_is_missed(string shard)
    {
        var refusals = 0;

        // Before the move, and in the middle of each epoch.
        int[] backups = [0, 2, 5, 8, 11];
        foreach (var taken in backups)
        {
            for (var restored = taken + 1; restored < Moments; restored++)
            {
                var isRefused = await RestoreAndFinishAsync(shard, taken, restored);
                refusals += isRefused ? 1 : 0;
            }
        }

        Assert.InRange(refusals, 10, 35);
    }

    [Theory]
    [InlineData("i0", 2), InlineData("i0", 5), InlineData("i0", 8)]
    [InlineData("i1", 2), InlineData("i1", 3), InlineData("i1", 6), InlineData("i1", 8), InlineData("i1", 11)]
    public async Task An_index_shard_that_is_lost_in_a_move_is_rebuilt_in_it(string shard, int moment)
    {
        await StartAsync();
        await GoToAsync(from: 0, moment);
        deployment.Restore(shard, []);
        Assert.True(await IsStuckAsync());

        var rebuilder = deployment.NewSilo(isForRebuild: true);
        var rebuild = new IndexRebuild(deployment.ShardOf(shard), rebuilder.Router, Tags);
        var number = await rebuild.BeginAsync();
        Assert.True(await IsStuckAsync());
        await RunAsync(rebuilder, new Job(JobKind.Repair, int.MaxValue) { RebuildIndex = shard });
        await rebuild.ContinueAsync(number, isDone: true);

        Assert.False(await IsStuckAsync());
        deployment.AssertTidy(mover.Router.Layout);
        var users = ClientOf(deployment.NewSilo()).Table<User>("users");
        foreach (var kept in Enumerable.Range(0, Records).Where(IsKept))
        {
            Assert.Equal($"{kept}", (await users.FindAsync("email", $"e{kept}", Cancellation))?.Id);
        }
    }

    [Fact]
    public async Task A_target_that_is_lost_while_rows_are_copied_is_filled_again_once_an_empty_one_is_accepted()
    {
        await StartAsync();
        await GoToAsync(from: 0, to: 6);
        await Assert.ThrowsAsync<DeploymentException>(() => AcceptAsync("d2"));
        deployment.Restore("d2", []);
        Assert.True(await IsStuckAsync());

        await AcceptAsync("d2");

        Assert.False(await IsStuckAsync());
        deployment.AssertTidy(mover.Router.Layout);
        await AssertKeptRecordsAsync();
    }

    [Theory, InlineData(2, 5, 7), InlineData(8, 11, 13)]
    public async Task A_silo_that_lags_does_not_make_a_backup_fit_that_is_too_old(int taken, int lagsFrom, int restored)
    {
        await StartAsync();
        await GoToAsync(from: 0, taken);
        var backup = new Dictionary<RowKey, Row>(deployment["d2"]);
        await GoToAsync(taken, lagsFrom);
        var stale = mover.Router.Layout;
        await GoToAsync(lagsFrom, restored);
        deployment.Restore("d2", backup);

        await new IdentityCheck(Tags).VerifyAsync(deployment.ShardOf("d2"), stale);

        var check = new IdentityCheck(Tags).VerifyAsync(deployment.ShardOf("d2"), mover.Router.Layout);
        var refusal = await Assert.ThrowsAsync<DeploymentException>(() => check);
        Assert.Contains("reshard --accept d2", refusal.Message, StringComparison.Ordinal);
    }

    [Fact]
    public async Task The_rebuild_of_a_target_waits_for_its_source_and_leaves_no_key_out()
    {
        await StartAsync();
        await GoToAsync(from: 0, to: 2);
        deployment.Restore("i1", []);
        await new IndexRebuild(deployment.ShardOf("i1"), mover.Router, Tags).BeginAsync();
        deployment.Down = "i0";

        var rebuild = RunAsync(
            deployment.NewSilo(isForRebuild: true),
            new Job(JobKind.Repair, int.MaxValue) { RebuildIndex = "i1" }
        );

        var failure = await Assert.ThrowsAsync<FailureException>(() => rebuild);
        Assert.Equal(FailureCode.Unavailable, failure.Code);
    }

    [Fact]
    public async Task A_target_that_is_lost_while_rows_are_pruned_gets_back_what_its_sources_still_have()
    {
        await StartAsync();
        await GoToAsync(from: 0, to: 7);
        deployment.Restore("d2", []);
        Assert.True(await IsStuckAsync());

        Assert.True(await AcceptAsync("d2"));

        Assert.False(await IsStuckAsync());
        deployment.AssertTidy(mover.Router.Layout);
        await AssertKeptRecordsAsync();
    }

    private static bool IsKept(int number) => number % 3 != 0;

    private async Task<bool> RestoreAndFinishAsync(string shard, int taken, int restored)
    {
        await StartAsync();
        await GoToAsync(from: 0, taken);
        var backup = new Dictionary<RowKey, Row>(deployment[shard]);
        await GoToAsync(taken, restored);
        deployment.Restore(shard, backup);

        // A job that has ended looks at no shard any more.
        job = job.IsDone ? NewJob() : job;
        var isRefused = await IsStuckAsync();
        var isLostForGood = isRefused && backup.Count == 0 && mover.Router.Layout.Move is null;
        var hasLeft = !mover.Router.Layout.MembersOf(ShardRole.Data).Contains(shard);
        if (isLostForGood || (hasLeft && restored == Moments - 1))
        {
            return isRefused;
        }

        if (isRefused)
        {
            await AcceptAsync(shard);
            Assert.False(await IsStuckAsync());
        }
        else
        {
            await AssertKeptRecordsAsync();
        }

        deployment.AssertTidy(mover.Router.Layout);
        return isRefused;
    }

    private async Task StartAsync()
    {
        deployment = await OpenAsync(Before);
        mover = deployment.NewSilo();
        job = NewJob();
        var users = await ClientOf(mover).DefineUsersAsync();
        for (var number = 0; number < Records; number++)
        {
            await users.CreateAsync($"{number}", new User($"e{number}"), cancellationToken: Cancellation);
        }
    }

    private async Task GoToAsync(int from, int to)
    {
        for (var moment = from + 1; moment <= to; moment++)
        {
            if (moment == 1)
            {
                await BeginAndDeleteSomeAsync();
            }

            job = await RunAsync(mover, job, until: step => HasReached(moment, step));
        }
    }

    /// <summary>The deletes leave tombstones. They are later writes, which a restore may undo.</summary>
    private async Task BeginAndDeleteSomeAsync()
    {
        await deployment.BeginAsync(mover, After);
        foreach (var number in Enumerable.Range(0, Records).Where(number => !IsKept(number)))
        {
            await ClientOf(mover).Table<User>("users").DeleteAsync($"{number}", cancellationToken: Cancellation);
        }
    }

    private bool HasReached(int moment, Job step)
    {
        var (epochsBefore, third) = Math.DivRem(moment - 1, 3);
        if (mover.Router.Layout.Move is not { } move || step.Move is not { HasCounted: true } progress)
        {
            return false;
        }

        var legs = Leg.OfEpoch(mover.Router.Current, move.Phase).Length;
        return progress.Epoch == epochsBefore + 1 && progress.Legs == legs * third / 2;
    }

    /// <summary>Lets the job go on for as long as it can.</summary>
    private async Task<bool> IsStuckAsync()
    {
        try
        {
            while (!job.IsDone)
            {
                job = await mover.Jobs.StepAsync(job, Cancellation);
            }

            return false;
        }
        catch (Exception error) when (error is FailureException or DeploymentException)
        {
            return true;
        }
    }

    private Task<bool> AcceptAsync(string shard) =>
        new Acceptance(deployment.ShardsOf("d0 d1 d2 d3"), mover.Router.Layout, Tags).RunAsync(shard, Cancellation);

    private async Task AssertKeptRecordsAsync()
    {
        var users = ClientOf(deployment.NewSilo()).Table<User>("users");
        foreach (var kept in Enumerable.Range(0, Records).Where(IsKept))
        {
            Assert.NotNull(await users.GetAsync($"{kept}", Cancellation));
        }
    }
}
