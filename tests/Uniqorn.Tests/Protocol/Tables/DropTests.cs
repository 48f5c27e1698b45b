using Uniqorn.Protocol.Maintenance;
using Uniqorn.Protocol.Storage;
using Uniqorn.Tests.Exploration;
using Uniqorn.Tests.Exploration.Harness;
using static Uniqorn.Tests.Exploration.Harness.Ask;

namespace Uniqorn.Tests.Protocol.Tables;

/// <summary>A table is dropped beside silos that have its old definition. Time is virtual.</summary>
public sealed class DropTests
{
    private static readonly Call[] Calls =
    [
        Get("A"),
        Find("x"),
        Find("z"),
        Create("A", ""),
        Create("C", "x"),
        Upsert("A", ""),
        Patch("A"),
        Delete("A"),
        DeleteByKey("x"),
        Call.List(Get("A")),
        Call.List(Create("A", "")),
        Call.Function(Get("A")),
        Call.Function(Get("A"), Patch("A")),
        Call.Function(Find("x")),
        Call.Function(Delete("A")),
    ];

    private readonly Stage stage = new(Menu.ReadyKey);

    [Fact]
    public void Once_the_drop_is_answered_no_silo_serves_the_table_although_its_rows_are_still_there()
    {
        var silos = Array.ConvertAll(Calls, _ => stage.JoinWithDefinition());
        var lister = stage.JoinWithDefinition();
        stage.Succeed(Call.Do(Chore.DropTable));

        Assert.All(Calls.Zip(silos), pair => Assert.Equal("not-found", stage.Run(pair.First, pair.Second).Error));
        Assert.Throws<NotFoundException>(() =>
            stage.Run(() => lister.Connection.ListAsync("t", "", false, 9, null, default))
        );
        Assert.DoesNotContain(stage.Run(() => lister.Connection.Tables.ListAsync(default)), table => table.Name is "t");
        Assert.Equal(["A", "B"], stage.World.Records.Keys);
    }

    [Fact]
    public void The_name_is_unavailable_until_the_job_has_freed_every_row()
    {
        stage.Succeed(Call.Do(Chore.DropTable));
        Assert.Equal("unavailable", stage.Run(Call.Do(Chore.DefineAgain)).Error);

        stage.Succeed(Call.Do(Chore.Free));
        Assert.DoesNotContain(stage.Simulation.Rows.Keys, key => key.Kind is RowKind.Record or RowKind.Index);

        stage.Succeed(Call.Do(Chore.DefineAgain));
        Assert.True(stage.World.KeyIsReady);
        stage.Succeed(Create("B", "x"));
    }

    [Fact]
    public void Silos_that_last_saw_the_old_table_or_its_drop_serve_the_new_one()
    {
        var sawOld = Array.ConvertAll(Calls, _ => stage.JoinWithDefinition());
        stage.Succeed(Call.Do(Chore.DropTable));
        var sawDrop = stage.JoinWithDefinition();
        stage.Succeed(Call.Do(Chore.Free, Chore.DefineAgain));
        stage.Succeed(Create("B", "x"));

        Assert.Null(stage.Run(Get("A"), sawOld[0]).Records[0]);
        Assert.Equal("B", stage.Run(Find("x"), sawOld[1]).Records[0]?.Id);
        Assert.Equal("duplicate-key", stage.Run(Create("C", "x"), sawOld[2]).Error);
        Assert.Equal("B", stage.Run(Find("x"), sawDrop).Records[0]?.Id);
        Assert.Null(stage.Run(Replace("B", "y"), sawOld[3]).Error);
        Assert.Equal("B", stage.Run(Find("y")).Records[0]?.Id);
    }

    [Fact]
    public void A_job_that_wakes_with_the_definition_of_the_drop_spares_the_records_of_the_new_table()
    {
        stage.Succeed(Call.Do(Chore.DropTable));
        var sleeper = stage.Join();
        var due = stage.Run(() => sleeper.Engine.Jobs.FindDueAsync(JobKind.Build, 1000))!;
        var job = stage.Run(() => sleeper.Engine.Jobs.StepAsync(due, default));
        stage.Succeed(Call.Do(Chore.Free, Chore.DefineAgain));
        stage.Succeed(Create("A", "x"));

        while (!job.IsDone)
        {
            job = stage.Run(() => sleeper.Engine.Jobs.StepAsync(job, default));
        }

        Assert.Equal("A", stage.Run(Find("x")).Records[0]?.Id);
    }

    [Fact]
    public void A_drop_whose_silo_dies_after_any_write_has_dropped_all_or_nothing()
    {
        HashSet<bool> outcomes = [];
        for (var writes = 1; writes <= 6; writes++)
        {
            var dying = new Stage(Menu.ReadyKey);
            dying.RunAndDie(Call.Do(Chore.DropTable), afterWrites: writes);
            var isDropped = dying.World.IsDropped;

            dying.Succeed(Call.Do(Chore.Free, Chore.DefineAgain));
            Assert.Equal(isDropped ? null : "duplicate-key", dying.Run(Create("C", "x")).Error);
            Assert.Null(dying.Run(Find("z")).Error);
            outcomes.Add(isDropped);
        }

        Assert.Equal(2, outcomes.Count);
    }

    [Fact]
    public void No_record_is_freed_while_a_silo_may_still_trust_the_table()
    {
        var trusting = stage.JoinWithDefinition();
        stage.RunAndDie(Call.Do(Chore.DropTable), afterWrites: 6);
        stage.Start(Call.Do(Chore.Repair));
        stage.Start(Call.Do(Chore.Free));
        stage.Wait(TimeSpan.FromSeconds(1.9));

        Assert.Equal("A", stage.Run(Get("A"), trusting).Records[0]?.Id);
        stage.Wait(TimeSpan.FromSeconds(1));
        Assert.Empty(stage.World.Records);
        Assert.Equal("not-found", stage.Run(Get("A"), trusting).Error);
    }

    [Fact]
    public void A_drop_whose_silo_dies_just_after_its_commit_reaches_the_others_and_its_repeat_waits_for_that()
    {
        var stale = stage.JoinWithDefinition();
        stage.RunAndDie(Call.Do(Chore.DropTable), afterWrites: 4);
        stage.Wait(TimeSpan.FromSeconds(2));
        Assert.Equal("not-found", stage.Run(Get("A"), stale).Error);

        var since = stage.Simulation.Now;
        Assert.Throws<NotFoundException>(() => stage.Run(() => DropAsync(stage.Join())));
        Assert.InRange((stage.Simulation.Now - since).TotalSeconds, 2, 3);

        static async Task<bool> DropAsync(Party silo)
        {
            await silo.Connection.Tables.DropAsync("t", default);
            return true;
        }
    }

    [Fact]
    public void A_slow_lookup_that_has_read_an_old_record_does_not_give_it_out_of_the_new_table()
    {
        var slow = stage.JoinWithDefinition();
        stage.Succeed(Call.Do(Chore.DropTable));
        slow.Distance = 1000;
        var finds = Enumerable.Range(0, 40).Select(_ => stage.Start(Find("x"), slow)).ToArray();

        stage.Succeed(Call.Do(Chore.Free, Chore.DefineAgain));
        stage.Wait(TimeSpan.FromSeconds(30));
        Assert.All(finds, find => Assert.DoesNotContain(Stage.AnswerOf(find).Records, record => record is not null));
    }

    [Fact]
    public void Nothing_is_dropped_while_a_data_shard_is_down()
    {
        stage.Simulation.DownShard = Shards.OfB;
        Assert.Equal("unavailable", stage.Run(Call.Do(Chore.DropTable)).Error);
        Assert.False(stage.World.IsDropped);
    }

    [Fact]
    public void Copies_that_have_missed_the_new_table_do_not_make_it_not_found_while_the_deciding_row_is_down()
    {
        stage.Succeed(Call.Do(Chore.DropTable, Chore.Free));
        var copies = stage.Simulation.Rows.Where(row => row.Key.Kind is RowKind.TableCopy).ToList();
        stage.Succeed(Call.Do(Chore.DefineAgain));
        copies.ForEach(copy => stage.Simulation.Rows[copy.Key] = copy.Value);

        stage.Simulation.DownShard = Shards.OfDefinition;
        Assert.Equal("unavailable", stage.Run(Get("B")).Error);
    }

    [Fact]
    public void An_audit_passes_over_the_rows_that_wait_to_be_freed()
    {
        stage.Succeed(Call.Do(Chore.DropTable));
        var counts = stage.Run(() => Chores.RunAsync(stage.Join().Engine, Chore.Audit));
        Assert.All(counts, count => Assert.Equal(0, count.Value));
    }

    [Fact]
    public void A_repair_removes_the_old_records_that_a_backup_has_brought_back()
    {
        var row = new RecordAddress("t", "B").ToRowKey();
        var backup = stage.Simulation.Rows[row];
        stage.Succeed(Call.Do(Chore.DropTable, Chore.Free, Chore.DefineAgain));
        stage.Simulation.Rows[row] = backup;

        stage.Run(() => Chores.RunAsync(stage.Join().Engine, Chore.Repair));
        Assert.Empty(stage.World.Records);
    }
}
