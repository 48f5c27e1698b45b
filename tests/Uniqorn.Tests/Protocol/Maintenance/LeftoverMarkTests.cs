using Uniqorn.Protocol.Maintenance;
using Uniqorn.Tests.Exploration;
using Uniqorn.Tests.Exploration.Harness;
using static Uniqorn.Tests.Exploration.Harness.Ask;

namespace Uniqorn.Tests.Protocol.Maintenance;

/// <summary>Marks that a dead transaction has left in a row, beside the record's real content.</summary>
public sealed class LeftoverMarkTests
{
    public static TheoryData<int> Writes => [.. Enumerable.Range(1, 10)];

    [Theory, MemberData(nameof(Writes))]
    public void A_mark_in_content_that_a_dead_transaction_has_replaced_does_not_make_the_key_violated(int writes)
    {
        var stage = new Stage(Menu.Start("no key, A has x and B has y"));
        stage.Succeed(Call.Do(Chore.AddKey));
        stage.Succeed(Patch("A"));
        stage.RunAndDie(Call.List(Replace("A", "z"), Replace("B", "")), afterWrites: writes);

        stage.Succeed(Call.Do(Chore.Build));

        Assert.True(stage.World.KeyIsReady);
    }

    [Theory, MemberData(nameof(Writes))]
    public void A_mark_in_the_intent_of_a_dead_transaction_does_not_outlast_a_mend(int writes)
    {
        var stage = new Stage(Menu.Start("A took x in an outage"));
        var call = Call.List(Replace("B", "y"), Patch("A")) with { IndexDown = true };
        stage.RunAndDie(call, afterWrites: writes);

        stage.Succeed(Call.Do(Chore.Mend));

        var jobs = stage.Join().Engine.Jobs;
        Assert.Null(stage.Run(() => jobs.FindDueAsync(JobKind.Mend, rowsPerSecond: 1)));
    }
}
