using System.Net;
using System.Net.Sockets;
using Uniqorn.Grains.Cluster;
using Uniqorn.Tests.Fixtures;
using Uniqorn.TestServers;

namespace Uniqorn.Tests.Silo.Hosting;

/// <summary>Whatever keeps a silo from starting, it exits with 2 and names the cause in a line.</summary>
public sealed class FailedStartTests
{
    [Fact]
    [Trait("Suite", "Long")]
    public async Task A_failure_inside_Orleans_leaves_no_stack_trace_in_the_output_or_the_log()
    {
        const string BrokenSchema = """
            CREATE TABLE OrleansQuery (QueryKey text PRIMARY KEY, QueryText text);
            INSERT INTO OrleansQuery SELECT key || 'Key', 'SELECT * FROM lost_table' FROM unnest(ARRAY[
              'GatewaysQuery', 'MembershipReadRow', 'MembershipReadAll', 'InsertMembershipVersion', 'InsertMembership',
              'UpdateMembership', 'UpdateIAmAlivetime', 'DeleteMembershipTableEntries', 'CleanupDefunctSiloEntries'
            ]) key
            """;
        var database = await Servers.NewDatabaseAsync(ShardProvider.PostgreSql);
        await PostgreSqlServer.RunAsync(database, BrokenSchema);

        var serve = await FailedStart.RunAsync(HostedSilo.Config(new { ConnectionString = database }));

        AssertOneLine(serve, "lost_table");
    }

    /// <summary>As after a crash, when the clock has been set back. Orleans would abort the process.</summary>
    [Fact]
    [Trait("Suite", "Long")]
    public async Task A_silo_that_finds_a_later_run_of_itself_among_the_members_says_so()
    {
        const int Active = (int)SiloStatus.Active;
        var database = await Servers.NewDatabaseAsync(ShardProvider.PostgreSql);
        var port = Machine.FreePort();
        var laterRun = $"""
            INSERT INTO uniqorn_clusters VALUES ('uniqorn');
            INSERT INTO uniqorn_silos VALUES
              ('uniqorn', '127.0.0.1', {port}, {int.MaxValue}, 'later', 'here', {Active}, 0, NULL, now(), now())
            """;
        await PostgreSqlServer.RunAsync(database, Scripts.Membership + laterRun);

        var serve = await FailedStart.RunAsync(HostedSilo.Config(new { ConnectionString = database }), siloPort: port);

        AssertOneLine(serve, "its clock is behind");
    }

    [Fact]
    public async Task A_silo_whose_HTTP_port_is_taken_leaves_the_cluster_that_it_had_joined()
    {
        const int Dead = (int)SiloStatus.Dead;
        var database = await Servers.NewDatabaseAsync(ShardProvider.PostgreSql);
        var port = Machine.FreePort();
        using var squatter = new TcpListener(IPAddress.Loopback, port);
        squatter.Start();

        var serve = await FailedStart.RunAsync(HostedSilo.Config(new { ConnectionString = database }), port);

        AssertOneLine(serve, $"{port}", "in use");
        var living = await PostgreSqlServer.RunAsync(
            database,
            $"SELECT count(*) FROM uniqorn_silos WHERE status <> {Dead}"
        );
        Assert.Equal(0L, living);
    }

    [Fact]
    public async Task A_damaged_file_of_jobs_is_named()
    {
        var folder = Servers.NewFolder();
        await File.WriteAllTextAsync(Path.Combine(folder, "uniqorn-jobs.db"), new string('x', 4096));

        var serve = await FailedStart.RunAsync(["--data", folder]);

        AssertOneLine(serve, "uniqorn-jobs.db", "not a database");
    }

    [Theory]
    [InlineData("""{"Uniqorn": {"Cluster": {"Id": " "}}}""", "ClusterId")]
    [InlineData("""{"Uniqorn": {"LocalIndex": true}, "Logging": {"LogLevel": {"Default": "Loud"}}}""", "Loud")]
    [InlineData("""{"Uniqorn": {"JobStateConnectionString": "hunter2=1"}}""", "not a PostgreSQL connection string")]
    [InlineData(
        """{"Uniqorn": {"Cluster": {"ConnectionString": "hunter2=1"}}}""",
        "not a PostgreSQL connection string"
    )]
    public async Task A_setting_that_a_library_refuses_is_named(string configuration, string cause)
    {
        var folder = Servers.NewFolder();
        var file = Path.Combine(folder, "uniqorn.json");
        await File.WriteAllTextAsync(file, configuration);

        var serve = await FailedStart.RunAsync(["--config", file, "--data", folder]);

        AssertOneLine(serve, cause);
        Assert.DoesNotContain("hunter2", serve.Output + serve.Error, StringComparison.Ordinal);
    }

    [Fact]
    public async Task When_no_host_of_the_clusters_database_answers_each_is_named()
    {
        string[] hosts = [$"127.0.0.1:{Machine.FreePort()}", $"127.0.0.1:{Machine.FreePort()}"];
        var database = $"Host={string.Join(',', hosts)};Username=uniqorn";

        var serve = await FailedStart.RunAsync(HostedSilo.Config(new { ConnectionString = database }));

        AssertOneLine(serve, ["The cluster's database", .. hosts]);
    }

    private static void AssertOneLine(Cli serve, params string[] cause)
    {
        serve.AssertRefused(cause);
        Assert.Single(serve.Error.Split('\n', StringSplitOptions.RemoveEmptyEntries));
        Assert.DoesNotContain("   at ", serve.Output, StringComparison.Ordinal);

        // That is what a line break inside a message would have become.
        Assert.DoesNotContain('\uFFFD', serve.Error);
    }
}
