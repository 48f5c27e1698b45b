using System.CommandLine;
using Uniqorn.Silo.Commands;
using Uniqorn.Silo.Shell;
using Uniqorn.Tests.Fixtures;
using Uniqorn.TestServers;

namespace Uniqorn.Tests.Silo.Hosting;

/// <summary><c>uniqorn serve</c> in this process, which costs far less than a process of its own.</summary>
internal sealed class HostedSilo : IAsyncDisposable
{
    private readonly CancellationTokenSource stop = new();
    private readonly StringWriter messages = new();
    private readonly Task<int> serving;

    private HostedSilo(string[] flags)
    {
        Api = new Api(Url);

        var terminal = new Terminal(Stream.Null, Stream.Null, TextWriter.Synchronized(messages));
        string[] ports = ["--urls", Url, "--silo-port", $"{Machine.FreePort()}", "--gateway-port", $"{GatewayPort}"];
        var parsed = new ServeCommand(terminal).Build().Parse([.. ports, .. flags]);
        var invocation = new InvocationConfiguration
        {
            EnableDefaultExceptionHandler = false,
            ProcessTerminationTimeout = null,
        };
        serving = Task.Run(() => parsed.InvokeAsync(invocation, stop.Token));
    }

    public string Url { get; } = $"http://127.0.0.1:{Machine.FreePort()}";

    public Api Api { get; }

    public int GatewayPort { get; } = Machine.FreePort();

    /// <summary>What the command has told its user.</summary>
    public string Messages => messages.ToString();

    /// <summary>The flags for one new shard in memory, and this section <c>Cluster</c>.</summary>
    public static string[] Config(object cluster)
    {
        var shard = new ShardOptions
        {
            Name = "d0",
            Provider = ShardProvider.InMemory,
            ConnectionString = Guid.NewGuid().ToString(),
        };
        return SiloProcess.Config(new { DataShards = new[] { shard }, Cluster = cluster });
    }

    public static async Task<HostedSilo> StartAsync(string[] flags)
    {
        var silo = new HostedSilo(flags);
        try
        {
            await Machine.WaitUntilAsync(silo.IsServingAsync, "the silo serves");
            return silo;
        }
        catch
        {
            await silo.DisposeAsync();
            throw;
        }
    }

    public async ValueTask DisposeAsync()
    {
        await stop.CancelAsync();

        // A failure to start has been thrown already.
        await Task.WhenAny(serving);
        Api.Dispose();
        stop.Dispose();
        await messages.DisposeAsync();
    }

    private async Task<bool> IsServingAsync()
    {
        if (serving.IsCompleted)
        {
            Assert.Fail($"The silo stopped with {await serving}: {Messages}");
        }

        var live = await Api.GetAsync("/health/live");
        return live.Status == 200;
    }
}
