using Microsoft.Extensions.DependencyInjection;
using Uniqorn.Grains.Hosting;
using Uniqorn.Grains.Maintenance;
using Uniqorn.Protocol.Keys;
using Uniqorn.Protocol.Locking;
using Uniqorn.Protocol.Maintenance;
using Uniqorn.Protocol.Records;
using Uniqorn.Protocol.Storage;
using Uniqorn.Protocol.Wiring;
using Uniqorn.Tests.Fixtures;
using Uniqorn.TestServers;

namespace Uniqorn.Tests.Grains;

public sealed class ScheduledSweepTests
{
    // Several of the job's ticks, so that a sweep at every tick does not pass for one on schedule.
    private static readonly TimeSpan Interval = TimeSpan.FromSeconds(3);

    [Fact]
    public async Task A_sweep_starts_by_itself_after_each_interval_and_removes_only_garbage()
    {
        var beforeSchedule = DateTimeOffset.UtcNow;
        await using var silos = await TwoSilos.StartAsync(options => options.UseInMemory().SweepInterval = Interval);
        var engine = silos.Cluster.Silos[0].ServiceProvider.GetRequiredService<NodeLifetime>().Node.Engine;
        var sweep = JobGrain.Of(silos.Cluster.Client, JobKind.Sweep);
        var users = await silos.Db.DefineUsersAsync();
        await users.CreateAsync("ada", new User("kept"));

        // A call would wake the job's grain, so the test makes none until the silos have swept by themselves.
        var garbage = await PlantDeadClaimAsync(engine, "first");
        await WaitUntilRemovedAsync(engine, garbage);
        var first = await WaitUntilDoneAsync(sweep);
        Assert.True(first.Started >= beforeSchedule + Interval, "The first sweep began before its interval was over.");

        garbage = await PlantDeadClaimAsync(engine, "second");
        await WaitUntilRemovedAsync(engine, garbage);
        var second = await WaitUntilDoneAsync(sweep);
        Assert.True(second.Started >= first.Ended + Interval, "The next sweep began before its interval was over.");

        var kept = await users.FindAsync("email", "kept");
        Assert.Equal("ada", kept?.Id);
    }

    /// <summary>A claim of a record that does not exist. No call meets it, so background cleanup never does.</summary>
    private static async Task<RowKey> PlantDeadClaimAsync(Engine engine, string email)
    {
        var table = await engine.Tables.GetAsync("users");
        var row = table.AddressOf("email", [new KeyText(email)]).ToRowKey();
        var claim = new Claim("nobody", default, null);
        var written = await engine.Rows.PutAsync(row, null, new IndexRow(claim, Locks.None));
        Assert.NotNull(written);
        return row;
    }

    private static Task WaitUntilRemovedAsync(Engine engine, RowKey row) =>
        Machine.WaitUntilAsync(async () => await engine.Rows.ReadAsync<IndexRow>(row) is null, "the garbage is gone");

    private static async Task<JobReport> WaitUntilDoneAsync(IJobGrain job)
    {
        var report = await job.GetAsync();
        await Machine.WaitUntilAsync(IsDoneAsync, "the sweep is done");
        return report;

        async Task<bool> IsDoneAsync()
        {
            report = await job.GetAsync();
            return report.State is JobReport.Done;
        }
    }
}
