using Uniqorn.Tests.Exploration;
using Uniqorn.Tests.Exploration.Harness;
using static Uniqorn.Tests.Exploration.Harness.Ask;

namespace Uniqorn.Tests.Protocol.Records;

/// <summary>
/// A hundred silos make the same write at once, and must not fence each other for ever. Time is virtual.
/// </summary>
public sealed class CrowdTests
{
    public static TheoryData<int> RoundTripMilliseconds => [1, 5, 20];

    [Theory, MemberData(nameof(RoundTripMilliseconds))]
    public void All_upserts_of_a_new_id_succeed_and_one_creates(int distance)
    {
        var answers = RunCrowd("empty", distance, _ => Upsert("A", "x"));
        Assert.All(answers, answer => Assert.Null(answer.Error));
        Assert.Single(answers, answer => answer.Created);
    }

    [Theory, MemberData(nameof(RoundTripMilliseconds))]
    public void One_create_gets_a_key_and_all_others_learn_that_it_is_taken(int distance)
    {
        var answers = RunCrowd("empty", distance, number => Create($"r{number}", "x"));
        Assert.Equal([null, .. Enumerable.Repeat("duplicate-key", 99)], answers.Select(answer => answer.Error).Order());
    }

    [Theory, MemberData(nameof(RoundTripMilliseconds))]
    public void One_create_gets_an_id_and_all_others_learn_that_it_is_taken(int distance)
    {
        var answers = RunCrowd("empty", distance, _ => Create("A", "x"));
        Assert.Equal(
            [null, .. Enumerable.Repeat("already-exists", 99)],
            answers.Select(answer => answer.Error).Order()
        );
    }

    [Fact]
    public void A_write_outlasts_a_short_transaction_and_gives_up_on_one_that_does_not_end()
    {
        var stage = new Stage(Menu.Start("A holds x"));
        stage.Start(Call.Function(Get("A")) with { Locks = true, Thinks = TimeSpan.FromSeconds(15) });
        stage.Wait(TimeSpan.FromSeconds(1));

        Assert.Equal("conflict", stage.Run(Patch("A")).Error);
        Assert.InRange(stage.Simulation.Now.TotalSeconds, 11, 12);
        stage.Succeed(Patch("A"));
    }

    private static Answer[] RunCrowd(string start, int distance, Func<int, Ask> askOf)
    {
        var stage = new Stage(Menu.Start(start));
        var calls = Enumerable.Range(0, 100).Select(Begin).ToArray();
        stage.Simulation.Run(TimeSpan.FromMinutes(1));
        return Array.ConvertAll(calls, Stage.AnswerOf);

        Task<Answer> Begin(int number)
        {
            var silo = stage.Join();
            silo.Distance = distance;
            return stage.Start(askOf(number), silo);
        }
    }
}
