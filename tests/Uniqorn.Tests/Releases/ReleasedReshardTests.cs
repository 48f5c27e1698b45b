using Uniqorn.Tests.Fixtures;
using Uniqorn.TestServers;

namespace Uniqorn.Tests.Releases;

[Trait("Suite", "Long")]
public sealed class ReleasedReshardTests
{
    private const int Rows = 3000;

    [Fact]
    public async Task A_reshard_that_the_release_began_is_finished_today_and_the_release_opens_the_result()
    {
        var release = await Release.BuildAsync("0.1.0");
        var shards = await Servers.NewShardsAsync(ShardProvider.PostgreSql, "d0", "d1");

        // The first release refuses a setting that it does not know, even an empty one.
        var described = shards
            .Select(shard => new
            {
                shard.Name,
                shard.Provider,
                shard.ConnectionString,
            })
            .ToArray();
        var one = SiloProcess.Config(new { DataShards = described[..1] });
        var two = SiloProcess.Config(new { DataShards = described });
        var file = Path.Combine(Servers.NewFolder(), "users.csv");
        var lines = Enumerable.Range(0, Rows).Select(number => $"{number},e{number}");
        await File.WriteAllLinesAsync(file, lines.Prepend("id,email"), TestContext.Current.CancellationToken);
        await Machine.RunAsync([
            "dotnet",
            release.Silo,
            "import",
            file,
            "--table",
            "t",
            "--id",
            "id",
            "--unique",
            "email",
            .. one,
        ]);
        var export = await Cli.RunAsync(["export", "--table", "t", .. one]);

        using (var first = SiloProcess.Launch(["reshard", .. one, "--to", two[1]], program: release.Silo))
        {
            await Machine.WaitUntilAsync(HasCopiesAsync, "the release is copying rows");
            first.Kill();
            await first.WaitForExitAsync(TestContext.Current.CancellationToken);
        }

        (await Cli.RunAsync(["serve", .. two])).AssertRefused("half-way through a reshard");
        Assert.Equal(
            4096,
            (await Cli.RunAsync(["reshard", "--json", "--dry-run", .. one, "--to", two[1]]))["bucketsMoved"].GetInt32()
        );
        Assert.Equal(
            4096,
            (await Cli.RunAsync(["reshard", "--json", .. one, "--to", two[1]]))["bucketsMoved"].GetInt32()
        );

        Assert.Equal(Rows, export.Lines.Length);
        Assert.Equal(export.Output, await Machine.RunAsync(["dotnet", release.Silo, "export", "--table", "t", .. two]));
        Assert.Equal(0, (await Cli.RunAsync(["audit", "--rows-per-second", "100000", .. two])).ExitCode);

        async Task<bool> HasCopiesAsync()
        {
            var database = shards[1].ConnectionString;
            var hasTable = await PostgreSqlServer.RunAsync(database, "SELECT to_regclass('uniqorn_rows') IS NOT NULL");
            return hasTable is true
                && await PostgreSqlServer.RunAsync(database, "SELECT count(*) > 2 FROM uniqorn_rows") is true;
        }
    }
}
