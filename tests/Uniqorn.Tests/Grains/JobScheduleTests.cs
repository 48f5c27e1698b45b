using Uniqorn.Grains.Maintenance;
using Uniqorn.Protocol.Maintenance;

namespace Uniqorn.Tests.Grains;

public sealed class JobScheduleTests
{
    private static readonly DateTimeOffset Noon = new(2030, 1, 1, 12, 0, 0, TimeSpan.Zero);
    private static readonly TimeSpan Day = TimeSpan.FromDays(1);
    private static readonly TimeSpan Moment = TimeSpan.FromTicks(1);

    [Fact]
    public void No_sweep_is_due_before_the_schedule_has_begun()
    {
        Assert.False(JobSchedule.IsSweepDue(new JobRun(), Day, DateTimeOffset.MaxValue));
    }

    [Fact]
    public void The_first_sweep_is_due_an_interval_after_the_schedule_began()
    {
        var scheduled = new JobRun { Started = Noon };

        Assert.False(JobSchedule.IsSweepDue(scheduled, Day, Noon));
        Assert.False(JobSchedule.IsSweepDue(scheduled, Day, Noon + Day - Moment));
        Assert.True(JobSchedule.IsSweepDue(scheduled, Day, Noon + Day));
        Assert.True(JobSchedule.IsSweepDue(scheduled, Day, Noon + (30 * Day)));
    }

    [Fact]
    public void A_later_sweep_is_due_an_interval_after_the_last_one_ended()
    {
        var last = RunThatEndedAtNoon(JobKind.Sweep, worked: TimeSpan.FromHours(5));

        Assert.False(JobSchedule.IsSweepDue(last, Day, Noon + Day - Moment));
        Assert.True(JobSchedule.IsSweepDue(last, Day, Noon + Day));
    }

    [Fact]
    public void No_sweep_is_ever_due_with_an_interval_of_zero()
    {
        var scheduled = new JobRun { Started = Noon };
        var last = RunThatEndedAtNoon(JobKind.Sweep, worked: TimeSpan.FromHours(5));

        Assert.False(JobSchedule.IsSweepDue(scheduled, TimeSpan.Zero, DateTimeOffset.MaxValue));
        Assert.False(JobSchedule.IsSweepDue(last, TimeSpan.Zero, DateTimeOffset.MaxValue));
    }

    [Fact]
    public void A_mend_that_has_never_run_looks_for_work_at_once()
    {
        Assert.True(JobSchedule.LooksForWork(JobKind.Mend, new JobRun(), Noon));
    }

    [Theory]
    [InlineData(1, 4)]
    [InlineData(10, 40)]
    [InlineData(16, 60)]
    [InlineData(3600, 60)]
    public void A_mend_rests_four_times_as_long_as_it_worked_and_at_most_a_minute(int workedSeconds, int restSeconds)
    {
        var last = RunThatEndedAtNoon(JobKind.Mend, TimeSpan.FromSeconds(workedSeconds));
        var endOfRest = Noon.AddSeconds(restSeconds);

        Assert.False(JobSchedule.LooksForWork(JobKind.Mend, last, endOfRest - Moment));
        Assert.True(JobSchedule.LooksForWork(JobKind.Mend, last, endOfRest));
    }

    [Fact]
    public void A_build_takes_no_rest()
    {
        var last = RunThatEndedAtNoon(JobKind.Build, worked: TimeSpan.FromHours(5));

        Assert.True(JobSchedule.LooksForWork(JobKind.Build, last, Noon));
    }

    [Fact]
    public void An_audit_a_repair_and_a_sweep_never_look_for_work()
    {
        Assert.False(JobSchedule.LooksForWork(JobKind.Audit, new JobRun(), Noon));
        Assert.False(JobSchedule.LooksForWork(JobKind.Repair, new JobRun(), Noon));
        Assert.False(JobSchedule.LooksForWork(JobKind.Sweep, new JobRun(), Noon));
    }

    private static JobRun RunThatEndedAtNoon(JobKind kind, TimeSpan worked) =>
        new()
        {
            Job = new Job(kind, RowsPerSecond: 1) { IsDone = true },
            Started = Noon - worked,
            Ended = Noon,
        };
}
