using Uniqorn.Grains.Maintenance;
using Uniqorn.Protocol.Maintenance;
using Uniqorn.Silo.Status;
using Uniqorn.Tests.Fixtures;
using Uniqorn.Tests.Silo.Hosting;
using Uniqorn.TestServers;

namespace Uniqorn.Tests.Silo.Status;

public sealed class StatusTests
{
    private const string Users = "/v1/tables/users";

    [Fact]
    public async Task It_leads_with_a_violated_key_and_a_failed_audit_and_exits_with_1_until_they_are_resolved()
    {
        await using var silo = await HostedSilo.StartAsync(["--data", Servers.NewFolder()]);
        var well = await AwaitStatusAsync(silo, "Nothing needs attention.");
        Assert.Equal(0, well.ExitCode);
        Assert.Equal(
            Enumerable.Range(0, 4).Select(number => $"shard d{number}: up; Sqlite; data 25%, index 25%"),
            well.Lines[1..5]
        );
        Assert.Matches(@"version: \d+\.\d+\.\d+\nstored format: 2\n$", well.Output);

        await silo.Api.PutAsync(Users, "{}");
        await silo.Api.PostAsync($"{Users}/records", new { id = "1", value = new { email = "ada\e[2J" } });
        await silo.Api.PostAsync($"{Users}/records", new { id = "2", value = new { email = "ADA\e[2J" } });
        await silo.Api.DefineUsersAsync("users");
        var violated = await AwaitStatusAsync(silo, "ALARM: Key 'email' of table 'users' is violated");
        Assert.Equal(1, violated.ExitCode);
        Assert.EndsWith("share 'ada\uFFFD[2j'.", violated.Lines[0], StringComparison.Ordinal);
        Assert.StartsWith("  Change or delete all but one.", violated.Lines[1], StringComparison.Ordinal);

        Assert.Equal(1, (await Cli.RunAsync("audit", "--url", silo.Url)).ExitCode);
        await silo.Api.DeleteAsync($"{Users}/records/2");
        await silo.Api.AwaitAsync(Users, table => table["keys"][0].GetProperty("state").ValueEquals("ready"));
        var audited = await AwaitStatusAsync(silo, "ALARM: The audit of");
        Assert.Equal(1, audited.ExitCode);
        Assert.Contains("found duplicate keys: 1", audited.Lines[0], StringComparison.Ordinal);

        Assert.Equal(0, (await Cli.RunAsync("audit", "--url", silo.Url)).ExitCode);
        Assert.Equal(0, (await AwaitStatusAsync(silo, "Nothing needs attention.")).ExitCode);
        (await Cli.RunAsync("status", "--url", $"{silo.Url}/v1")).AssertRefused("ends before /v1");
    }

    [Fact]
    public async Task With_a_shard_down_it_still_answers_and_says_what_it_could_not_check()
    {
        await using var redis = await Servers.StartOwnAsync(ShardProvider.Redis);
        ShardOptions[] dataShards =
        [
            .. await Servers.NewShardsAsync(ShardProvider.Sqlite, "d0"),
            await Servers.NewShardAsync(redis, "d1"),
        ];
        await using var silo = await HostedSilo.StartAsync(SiloProcess.Config(new { dataShards }));

        await redis.KillAsync();
        var status = await AwaitStatusAsync(silo, "ALARM: Shard 'd1' is down, so calls on its records fail.");

        Assert.Equal(1, status.ExitCode);
        Assert.Single(status.Lines, line => line.StartsWith("ALARM", StringComparison.Ordinal));
        Assert.Contains("WARNING: The keys could not be checked, so one may be violated.", status.Lines);
        Assert.Contains("shard d1: down; Redis; data 50%, index 50%", status.Lines);
    }

    [Fact]
    public void A_count_is_an_alarm_exactly_if_it_fails_the_audit()
    {
        var zeros = JobCounts.Zeros(new Job(JobKind.Audit, 1));
        foreach (var name in zeros.Keys)
        {
            Dictionary<string, long> counts = new(zeros) { [name] = 1 };
            var report = new JobReport("audit", JobReport.Done, 1, counts, DateTimeOffset.UnixEpoch, null, null);

            var isAlarm = JobFindings.Of(report).Any(finding => finding.Level is Finding.Alarm);

            Assert.Equal((name, Auditor.IsAlarming(counts)), (name, isAlarm));
        }
    }

    [Fact]
    public void An_audit_that_was_cancelled_does_not_pass_for_a_good_one()
    {
        var report = new JobReport("audit", JobReport.Cancelled, 0, [], DateTimeOffset.UnixEpoch, null, null);

        Assert.Equal(Finding.Warning, JobFindings.Of(report).Single().Level);
    }

    /// <summary>Asks until the output begins so.</summary>
    private static async Task<Cli> AwaitStatusAsync(HostedSilo silo, string start)
    {
        Cli status = null!;
        await Machine.WaitUntilAsync(FitsAsync, $"the status begins with {start}");
        return status;

        async Task<bool> FitsAsync()
        {
            status = await Cli.RunAsync("status", "--url", silo.Url);
            return status.Output.StartsWith(start, StringComparison.Ordinal);
        }
    }
}
