using System.Net;
using System.Net.Sockets;

namespace Uniqorn.TestServers;

/// <summary>Redis, set up to flush every write.</summary>
public sealed class RedisServer : ThrowawayServer
{
    private readonly string[] settings;
    private int databases;

    private RedisServer(string[] settings) => this.settings = settings;

    /// <summary>The installed server, or null.</summary>
    public static string? Program { get; } = Machine.FindProgram("redis-server", []);

    /// <inheritdoc/>
    protected override string[] Command =>
        [
            Program!,
            "--port",
            $"{Port}",
            "--bind",
            "127.0.0.1",
            "--dir",
            Folder,
            "--databases",
            "1024",
            "--save",
            "",
            "--appendonly",
            "yes",
            "--appendfsync",
            "always",
            .. settings.SelectMany(setting => $"--{setting}".Split('=')),
        ];

    /// <summary>Makes a new server and starts it.</summary>
    /// <param name="settings">Each as <c>name=value</c>.</param>
    public static async Task<RedisServer> StartNewAsync(params string[] settings)
    {
        var server = new RedisServer(settings);
        await server.StartAsync();
        return server;
    }

    /// <inheritdoc/>
    public override Task<string> CreateDatabaseAsync() =>
        Task.FromResult($"127.0.0.1:{Port},defaultDatabase={Interlocked.Increment(ref databases)}");

    /// <summary>Sends one command of plain words, and gives the first line of the answer.</summary>
    public async Task<string?> RunAsync(string command)
    {
        using var client = new TcpClient();
        await client.ConnectAsync(IPAddress.Loopback, Port);
        await client.GetStream().WriteAsync(System.Text.Encoding.ASCII.GetBytes(command + "\r\n"));
        using var reader = new StreamReader(client.GetStream());
        return await reader.ReadLineAsync();
    }

    /// <inheritdoc/>
    protected override Task<bool> AnswersAsync() =>
        RunAsync("PING").ContinueWith(run => run.Exception is null && run.Result is "+PONG", TaskScheduler.Default);
}
