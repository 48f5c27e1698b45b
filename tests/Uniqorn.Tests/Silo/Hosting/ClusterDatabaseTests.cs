using System.Text.RegularExpressions;
using Npgsql;
using Orleans.Storage;
using Uniqorn.Grains.Cluster;
using Uniqorn.Grains.Maintenance;
using Uniqorn.Tests.Fixtures;
using Uniqorn.TestServers;

namespace Uniqorn.Tests.Silo.Hosting;

/// <summary>The cluster's database as operators hand it out: pooled, replicated, locked down or used before.</summary>
[Trait("Suite", "Long")]
public sealed class ClusterDatabaseTests
{
    private const string CleanupKey = "CleanupDefunctSiloEntriesKey";

    [Theory]
    [InlineData(PoolMode.Session)]
    [InlineData(PoolMode.Transaction)]
    public async Task Two_silos_form_a_cluster_and_keep_their_jobs_behind_a_pooler(PoolMode mode)
    {
        // Four connections for each silo.
        await using var pooler = await Servers.StartPoolerAsync(mode, "default_pool_size=8");
        var config = ConfigFor(await pooler.CreateDatabaseAsync());

        await using var first = await HostedSilo.StartAsync(config);
        await using var second = await HostedSilo.StartAsync(config);

        await first.Api.AwaitAsync("/v1/admin/status", status => status["silos"].GetArrayLength() == 2);
        await RunAuditAsync(second);
    }

    [Fact]
    public async Task A_burst_of_statements_leaves_at_most_two_connections_open()
    {
        const string OtherSessions = """
            SELECT count(*) FROM pg_stat_activity
            WHERE datname = current_database() AND backend_type = 'client backend' AND pid <> pg_backend_pid()
            """;
        var database = await NewDatabaseAsync();
        await using var source = ClusterDatabase.CreateSource(database, "The setting");

        await Task.WhenAll(Enumerable.Range(0, 8).Select(_ => PauseAsync()));

        var sessions = Assert.IsType<long>(await PostgreSqlServer.RunAsync(database, OtherSessions));
        Assert.InRange(sessions, 1, 2);

        async Task PauseAsync()
        {
            await using var pause = source.CreateCommand("SELECT pg_sleep(0.05)");
            await pause.ExecuteNonQueryAsync();
        }
    }

    [Fact]
    public async Task A_standby_is_refused_when_it_is_alone_passed_over_when_it_is_first_and_used_once_it_is_promoted()
    {
        await using var pair = await Servers.StartPairAsync();
        var database = new NpgsqlConnectionStringBuilder(await pair.CreateDatabaseAsync());
        var standby = $"127.0.0.1:{pair.Standby.Port}";

        database.Host = standby;
        await AssertRefusedAsync(database.ConnectionString, "It is a standby");

        database.Host = $"{standby},127.0.0.1:{pair.Primary.Port}";
        await using var silo = await HostedSilo.StartAsync(ConfigFor($"{database};Host Recheck Seconds=1"));
        await RunAuditAsync(silo);

        await pair.Primary.KillAsync();
        await pair.Standby.PromoteAsync();
        await Machine.WaitUntilAsync(CanStartJobAsync, "the silo keeps its jobs on the new primary");

        async Task<bool> CanStartJobAsync()
        {
            var started = await silo.Api.PostAsync("/v1/admin/audit", new { });
            return started.Status is 200 or 202;
        }
    }

    [Fact]
    public async Task A_role_that_may_create_tables_but_no_schema_is_enough()
    {
        var database = await NewDatabaseAsync();
        var role = await NewRoleAsync(database);
        await PostgreSqlServer.RunAsync(database, $"GRANT CREATE ON SCHEMA public TO {role}");

        await AssertWorksAsync($"{database};Username={role}");
    }

    [Fact]
    public async Task A_role_that_may_create_nothing_is_told_each_right_that_it_lacks_and_works_once_it_has_them()
    {
        var database = await NewDatabaseAsync();
        var role = await NewRoleAsync(database);
        var asRole = $"{database};Username={role}";
        await PostgreSqlServer.RunAsync(database, "REVOKE CREATE ON SCHEMA public FROM PUBLIC");
        await AssertRefusedAsync(asRole, "permission denied for schema public");

        await AssertWorksAsync(database);
        await AssertRefusedAsync(asRole, "permission denied for table orleansquery");

        await GrantAsync("SELECT ON OrleansQuery, uniqorn_clusters, uniqorn_silos");
        await AssertRefusedAsync(asRole, "INSERT", "uniqorn_clusters");

        await GrantAsync("INSERT, UPDATE, DELETE ON uniqorn_clusters, uniqorn_silos");
        await AssertRefusedAsync(asRole, "permission denied for schema uniqorn_orleans");

        await GrantAsync("USAGE ON SCHEMA uniqorn_orleans");
        await AssertRefusedAsync(asRole, "SELECT", "uniqorn_grain_state");

        await GrantAsync("SELECT, INSERT, UPDATE ON uniqorn_orleans.uniqorn_grain_state");
        await AssertWorksAsync(asRole);

        Task GrantAsync(string rights) => PostgreSqlServer.RunAsync(database, $"GRANT {rights} TO {role}");
    }

    [Fact]
    public async Task An_older_Orleans_schema_gains_the_statement_that_removes_dead_silos_and_keeps_the_others()
    {
        const string TheirStatements = $"""
            SELECT string_agg(QueryText, '' ORDER BY QueryKey) FROM OrleansQuery WHERE QueryKey <> '{CleanupKey}'
            """;
        var database = await NewOlderSchemaAsync();
        var before = await PostgreSqlServer.RunAsync(database, TheirStatements);

        await AssertWorksAsync(database);

        Assert.Equal(before, await PostgreSqlServer.RunAsync(database, TheirStatements));
        Assert.Equal(0, await CleanUpAsync(database, before: DateTime.UtcNow.AddHours(-1)));
        Assert.Equal(1, await CleanUpAsync(database, before: DateTime.UtcNow.AddHours(1)));
    }

    [Fact]
    public async Task An_Orleans_schema_that_lacks_a_statement_that_cannot_be_added_is_refused_by_its_name()
    {
        var database = await NewOlderSchemaAsync();
        await PostgreSqlServer.RunAsync(database, "DELETE FROM OrleansQuery WHERE QueryKey = 'UpdateMembershipKey'");

        await AssertRefusedAsync(database, "UpdateMembershipKey");
    }

    [Fact]
    public async Task The_progress_of_a_job_is_kept_where_released_silos_keep_it_and_outlives_the_silo()
    {
        const string StoredRows = """
            SELECT convert_from(state, 'UTF8')::jsonb -> 'job' ->> 'rows' FROM uniqorn_orleans.uniqorn_grain_state
            WHERE grain = 'uniqorn/run/0/0/audit'
            """;
        var database = await NewDatabaseAsync();
        var config = ConfigFor(database);
        Reply done;
        await using (var first = await HostedSilo.StartAsync(config))
        {
            done = await RunAuditAsync(first);
        }

        await using var second = await HostedSilo.StartAsync(config);

        Assert.Equal($"{done["rows"]}", await PostgreSqlServer.RunAsync(database, StoredRows));
        var remembered = await second.Api.GetAsync("/v1/admin/audit");
        Assert.Equal(done["started"].GetString(), remembered["started"].GetString());
    }

    [Fact]
    public async Task Of_two_activations_that_have_read_the_same_state_only_the_first_can_write()
    {
        await using var source = NpgsqlDataSource.Create(await NewDatabaseAsync());
        var storage = new PostgreSqlGrainStorage(source, "shop", new JobStorage.PlainJson());
        await storage.InstallAsync(CancellationToken.None);
        var grain = GrainId.Create("uniqorn.job", "audit");

        // The first round makes the row, and the second changes it.
        foreach (var started in new[] { DateTimeOffset.UnixEpoch, DateTimeOffset.UnixEpoch.AddDays(1) })
        {
            var winner = await ReadAsync();
            var loser = await ReadAsync();
            winner.State = new JobRun { Started = started };

            await storage.WriteStateAsync("run", grain, winner);
            await Assert.ThrowsAsync<InconsistentStateException>(() => storage.WriteStateAsync("run", grain, loser));

            Assert.Equal(winner.State, (await ReadAsync()).State);
        }

        await storage.ClearStateAsync("run", grain, await ReadAsync());
        Assert.False((await ReadAsync()).RecordExists);

        async Task<GrainState<JobRun>> ReadAsync()
        {
            var state = new GrainState<JobRun>();
            await storage.ReadStateAsync("run", grain, state);
            return state;
        }
    }

    private static Task<string> NewDatabaseAsync() => Servers.NewDatabaseAsync(ShardProvider.PostgreSql);

    private static string[] ConfigFor(string database) => HostedSilo.Config(new { ConnectionString = database });

    private static async Task<string> NewRoleAsync(string database)
    {
        var role = $"role_{Guid.NewGuid():N}";
        await PostgreSqlServer.RunAsync(database, $"CREATE ROLE {role} LOGIN");
        return role;
    }

    /// <summary>Our own schema, under the names that Orleans gives its table and columns.</summary>
    private static async Task<string> NewOlderSchemaAsync()
    {
        var ours = await File.ReadAllTextAsync(Repository.PathOf("src/Grains/Cluster/Membership.PostgreSql.sql"));
        var theirs = ours.Replace("uniqorn_silos", "OrleansMembershipTable", StringComparison.Ordinal);
        theirs = theirs.Replace("uniqorn_clusters", "OrleansMembershipVersionTable", StringComparison.Ordinal);
        theirs = Regex.Replace(theirs, @"\bcluster\b", "DeploymentId");
        theirs = Regex.Replace(theirs, @"\balive\b", "IAmAliveTime");

        var database = await NewDatabaseAsync();
        await PostgreSqlServer.RunAsync(database, theirs);
        await PostgreSqlServer.RunAsync(database, $"DELETE FROM OrleansQuery WHERE QueryKey = '{CleanupKey}'");
        return database;
    }

    /// <returns>How many silos the stored statement has removed.</returns>
    private static async Task<int> CleanUpAsync(string database, DateTime before)
    {
        var lookup = $"SELECT QueryText FROM OrleansQuery WHERE QueryKey = '{CleanupKey}'";
        var statement = Assert.IsType<string>(await PostgreSqlServer.RunAsync(database, lookup));
        await using var source = NpgsqlDataSource.Create(database);
        await using var command = source.CreateCommand(statement);
        command.Parameters.AddWithValue("DeploymentId", "uniqorn");
        command.Parameters.AddWithValue("IAmAliveTime", before);
        return await command.ExecuteNonQueryAsync();
    }

    private static async Task AssertWorksAsync(string database)
    {
        await using var silo = await HostedSilo.StartAsync(ConfigFor(database));
        await RunAuditAsync(silo);
    }

    private static async Task AssertRefusedAsync(string database, params string[] cause)
    {
        var serve = await FailedStart.RunAsync(ConfigFor(database));
        serve.AssertRefused(["The cluster's database", .. cause]);
    }

    /// <summary>A job starts only if its progress can be stored.</summary>
    private static async Task<Reply> RunAuditAsync(HostedSilo silo)
    {
        var started = await silo.Api.PostAsync("/v1/admin/audit", new { });
        Assert.True(started.Status is 200 or 202, started.Body);
        return await silo.Api.AwaitAsync("/v1/admin/audit", job => job["state"].ValueEquals("done"));
    }
}
