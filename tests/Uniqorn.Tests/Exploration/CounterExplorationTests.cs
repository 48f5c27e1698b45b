using Uniqorn.Protocol.Storage;
using Uniqorn.Tests.Exploration.Harness;

namespace Uniqorn.Tests.Exploration;

public sealed class CounterExplorationTests(ITestOutputHelper output)
{
    [Fact]
    [Trait("Suite", "Long")]
    public void The_bounds_hold_among_faults_and_afterwards_the_regions_converge_and_no_right_is_lost() =>
        SeededTests.Run(
            output,
            share: 0.06,
            [
                "crash",
                "unknown outcome",
                "lost letter",
                "repeated letter",
                "repeated message",
                "ok",
                "already-exists",
                "bound-reached",
                "rights-elsewhere",
                "outcome-unknown",
                "unavailable",
            ],
            (seed, counts) => RegionRun.Check(seed, counts)
        );

    [Fact]
    public void The_checker_catches_a_second_activation_that_overwrites_the_first() =>
        AssertCaught(
            (step, rows) =>
                new WriteStep(step.Write with { Expected = rows.GetValueOrDefault(step.Key)?.Tag }).Execute(rows)
        );

    [Fact]
    public void The_checker_catches_state_that_is_announced_and_not_durable()
    {
        var writes = 0;
        AssertCaught(
            (step, rows) =>
                step.Write.Expected is not null && ++writes % 7 == 0 ? WriteOutcome.Applied : step.Execute(rows)
        );
    }

    private static void AssertCaught(Func<WriteStep, Dictionary<RowKey, Row>, object?> flaw) =>
        Assert.Matches(
            "^C[12]:",
            Assert
                .Throws<ViolationException>(() =>
                {
                    for (var seed = 0; seed < 200; seed++)
                    {
                        RegionRun.Check(seed, [], flaw);
                    }
                })
                .Message
        );
}
