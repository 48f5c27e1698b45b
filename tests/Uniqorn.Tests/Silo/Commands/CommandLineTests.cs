using System.Net;
using System.Net.Sockets;
using Uniqorn.Tests.Fixtures;
using Uniqorn.TestServers;

namespace Uniqorn.Tests.Silo.Commands;

[Collection(nameof(SharedSilo))]
public sealed class CommandLineTests(SharedSilo shared)
{
    [Fact]
    public async Task Import_and_export_work_on_a_running_silo()
    {
        string[] flags = ["--table", "over/http", "--url", shared.Silo.Url];
        var import = await Cli.RunAsync(
            new MemoryStream("id,email\n1,a\n2,a\n".Utf8()),
            ["import", "-", "--id", "id", "--unique", "email", "--json", .. flags]
        );

        Assert.Equal((1, 1), (import["created"].GetInt32(), import["duplicateKey"].GetInt32()));
        Assert.Equal(
            ["""{"id":"1","value":{"id":"1","email":"a"}}"""],
            (await Cli.RunAsync(["export", .. flags])).Lines
        );
    }

    [Theory, InlineData("status"), InlineData("status --ready")]
    public async Task A_command_that_is_stopped_while_it_waits_for_a_silo_says_so_in_one_line(string command)
    {
        using var silentSilo = new TcpListener(IPAddress.Loopback, Machine.FreePort());
        silentSilo.Start();
        using var process = SiloProcess.Launch([.. command.Split(' '), "--url", $"http://{silentSilo.LocalEndpoint}"]);
        using var connection = await silentSilo.AcceptTcpClientAsync().WaitAsync(TimeSpan.FromMinutes(1));

        await Machine.SignalAsync("TERM", [process.Id]);

        var error = await process.StandardError.ReadToEndAsync();
        await process.WaitForExitAsync();
        Assert.Equal((2, "uniqorn: Interrupted.\n"), (process.ExitCode, error));
    }

    [Theory]
    [InlineData("improt", "improt")]
    [InlineData("export", "--table")]
    [InlineData("import none.csv --table t --id id", "no file 'none.csv'")]
    [InlineData("export --table t --data nowhere", "no shards in 'nowhere'")]
    [InlineData("export --table t --config none.json", "no configuration file")]
    [InlineData("export --table t --url ftp://127.0.0.1", "--url must")]
    [InlineData("serve --urls http://0.0.0.0:7070", "needs an API key")]
    [InlineData("serve --silo-port 70000", "--silo-port must")]
    public async Task A_command_that_cannot_run_says_why(string arguments, string cause) =>
        (await Cli.RunAsync(arguments.Split(' '))).AssertRefused(cause);

    [Theory]
    [InlineData("""{"DataShard": []}""", "'DataShard'")]
    [InlineData("""{"DataShards": [{"Name": "d0", "Provider": "Postgres", "ConnectionString": "x"}]}""", "PostgreSql")]
    [InlineData("""{"DataShards": [{"Provider": "InMemory"}]}""", "no Name")]
    [InlineData(
        """{"DataShards": [{"Name": "d0", "Provider": "InMemory"}, {"Name": "d0", "Provider": "InMemory"}]}""",
        "twice"
    )]
    [InlineData(
        """{"DataShards": [{"Name": "d0", "Provider": "PostgreSql", "ConnectionString": "hunter2=1"}]}""",
        "connection string of shard 'd0'"
    )]
    public async Task A_wrong_configuration_is_refused_and_its_secrets_are_not_quoted(string section, string cause)
    {
        var serve = await Cli.RunAsync(["serve", "--data", Servers.NewFolder(), .. SiloProcess.Config(section.Json())]);
        serve.AssertRefused(cause);
        Assert.DoesNotContain("hunter2", serve.Error, StringComparison.Ordinal);
    }
}
