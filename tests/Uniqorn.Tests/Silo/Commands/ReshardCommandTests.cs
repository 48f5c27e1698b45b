using Uniqorn.Tests.Fixtures;
using Uniqorn.TestServers;

namespace Uniqorn.Tests.Silo.Commands;

public sealed class ReshardCommandTests
{
    [Fact]
    public async Task Two_shards_become_five_although_the_first_run_is_killed_halfway()
    {
        var shards = await Servers.NewShardsAsync(ShardProvider.PostgreSql, "d0", "d1", "d2", "d3", "d4");
        var (two, five) = (
            SiloProcess.Config(new { DataShards = shards[..2] }),
            SiloProcess.Config(new { DataShards = shards })
        );
        var export = await FillAsync(two, rows: 10_000);
        (await Cli.RunAsync(["serve", .. five])).AssertRefused("'d2' is not one of them", "reshard");

        using (var first = SiloProcess.Launch(["reshard", .. two, "--to", five[1]]))
        {
            await Machine.WaitUntilAsync(
                async () =>
                    await PostgreSqlServer.RunAsync(
                        shards[4].ConnectionString,
                        "SELECT count(*) > 200 FROM uniqorn_rows"
                    )
                        is true,
                "rows are being copied"
            );
            first.Kill();
            await first.WaitForExitAsync();
        }

        (await Cli.RunAsync(["serve", .. two])).AssertRefused("'d0' is half-way through a reshard");
        (await Cli.RunAsync(["serve", .. five])).AssertRefused("'d0' is half-way through a reshard");

        Assert.Equal(
            2 * (4096 - 820 - 819),
            (await Cli.RunAsync(["reshard", "--json", .. two, "--to", five[1]]))["bucketsMoved"].GetInt32()
        );
        await AssertIntactAsync(five, export);
        Assert.Equal(
            0,
            (await Cli.RunAsync(["reshard", "--json", .. two, "--to", five[1]]))["bucketsMoved"].GetInt32()
        );
    }

    [Fact]
    public async Task The_embedded_shards_move_to_servers_of_any_kind()
    {
        string[] embedded = ["--data", Servers.NewFolder()];
        ShardOptions[] data =
        [
            .. await Servers.NewShardsAsync(ShardProvider.PostgreSql, "d0"),
            .. await Servers.NewShardsAsync(ShardProvider.MySql, "d1"),
        ];
        var servers = SiloProcess.Config(
            new { DataShards = data, IndexShards = await Servers.NewShardsAsync(ShardProvider.Redis, "i0") }
        );
        var export = await FillAsync(embedded, rows: 1000);
        await using var forgotten = await SiloProcess.StartNewAsync(embedded);
        await forgotten.Api.PutAsync("/v1/counters/stock", new { min = 0, initial = 7 });

        Assert.Equal(0, (await Cli.RunAsync(["reshard", .. embedded, "--to", servers[1]])).ExitCode);
        await AssertIntactAsync(servers, export);
        Assert.Equal(["stock: 7, at least 0"], (await Cli.RunAsync(["counter", "list", .. servers])).Lines);
        Assert.Equal(
            "503 unavailable",
            (await forgotten.Api.PostAsync("/v1/tables/t/records", new { id = "late", value = 1 })).Outcome
        );
        (await Cli.RunAsync(["serve", .. embedded])).AssertRefused("'d0' was retired");
    }

    [Fact]
    public async Task A_reshard_turns_the_local_index_on()
    {
        var shards = await Servers.NewShardsAsync(ShardProvider.PostgreSql, "d0");
        var (without, with) = (
            SiloProcess.Config(new { DataShards = shards, LocalIndex = false }),
            SiloProcess.Config(new { DataShards = shards })
        );
        var export = await FillAsync(without, rows: 100);
        Assert.Equal(
            0L,
            await PostgreSqlServer.RunAsync(shards[0].ConnectionString, "SELECT count(terms) FROM uniqorn_rows")
        );
        (await Cli.RunAsync(["serve", .. with])).AssertRefused("LocalIndex", "reshard");

        await Cli.RunAsync(["reshard", .. without, "--to", with[1]]);
        await AssertIntactAsync(with, export);
        Assert.Equal(
            100L,
            await PostgreSqlServer.RunAsync(shards[0].ConnectionString, "SELECT count(terms) FROM uniqorn_rows")
        );
    }

    private static async Task<string[]> FillAsync(string[] store, int rows)
    {
        var file = "id,email\n" + string.Concat(Enumerable.Range(0, rows).Select(number => $"{number},e{number}\n"));
        Assert.Equal(
            0,
            (
                await Cli.RunAsync(
                    new MemoryStream(file.Utf8()),
                    ["import", "-", "--table", "t", "--id", "id", "--unique", "email", .. store]
                )
            ).ExitCode
        );
        return (await Cli.RunAsync(["export", "--table", "t", .. store])).Lines;
    }

    private static async Task AssertIntactAsync(string[] store, string[] export)
    {
        Assert.Equal(export, (await Cli.RunAsync(["export", "--table", "t", .. store])).Lines);
        var audit = await Cli.RunAsync(["audit", "--json", "--rows-per-second", "100000", .. store]);
        Assert.Equal(
            [("records", export.Length)],
            audit
                .Output.Json()
                .EnumerateObject()
                .Select(count => (count.Name, count.Value.GetInt32()))
                .Where(count => count is { Item2: not 0, Name: not "counters" })
        );
    }
}
