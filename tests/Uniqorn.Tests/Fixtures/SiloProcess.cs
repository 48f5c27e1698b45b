using System.Collections.Concurrent;
using System.Diagnostics;
using System.Text.Json;
using System.Text.Json.Serialization;
using Uniqorn.TestServers;

namespace Uniqorn.Tests.Fixtures;

/// <summary><c>uniqorn serve</c> as a real process.</summary>
internal sealed class SiloProcess : IAsyncDisposable
{
    private readonly ConcurrentQueue<string> log = new();
    private readonly string[] arguments;
    private Process? process;

    public SiloProcess(params string[] flags)
    {
        Url = $"http://127.0.0.1:{Machine.FreePort()}";
        arguments =
        [
            "serve",
            "--urls",
            Url,
            "--silo-port",
            $"{SiloPort}",
            "--gateway-port",
            $"{GatewayPort}",
            .. flags,
        ];
        Api = new Api(Url);
    }

    public string Url { get; }

    public Dictionary<string, string> Environment { get; init; } = [];

    /// <summary>The <c>uniqorn.dll</c> to run, if not today's.</summary>
    public string? Program { get; init; }

    public int ProcessId => process!.Id;

    public bool HasExited => process!.HasExited;

    public int SiloPort { get; } = Machine.FreePort();

    public int GatewayPort { get; } = Machine.FreePort();

    public Api Api { get; }

    public string Log => string.Join('\n', log);

    public static async Task<SiloProcess> StartNewAsync(params string[] flags)
    {
        var silo = new SiloProcess(flags);
        try
        {
            await silo.StartAsync();
            return silo;
        }
        catch
        {
            await silo.DisposeAsync();
            throw;
        }
    }

    /// <summary>Starts any command as a real process.</summary>
    public static Process Launch(
        string[] arguments,
        Dictionary<string, string>? environment = null,
        string? program = null
    )
    {
        program ??= Path.Combine(AppContext.BaseDirectory, "uniqorn.dll");
        var start = new ProcessStartInfo("dotnet", [program, .. arguments])
        {
            RedirectStandardError = true,
            WorkingDirectory = Servers.NewFolder(),
        };
        environment?.ToList().ForEach(variable => start.Environment[variable.Key] = variable.Value);
        return Process.Start(start)!;
    }

    /// <summary>
    /// Writes a configuration file with this <c>Uniqorn</c> section, and gives the flags that name it.
    /// </summary>
    public static string[] Config(object section)
    {
        var file = Path.Combine(Servers.NewFolder(), "uniqorn.json");
        WriteConfig(file, section);
        return ["--config", file];
    }

    public static void WriteConfig(string file, object section) =>
        File.WriteAllText(file, JsonSerializer.Serialize(new { Uniqorn = section }, Spelling));

    /// <summary>The flags for new, empty shards.</summary>
    public static async Task<string[]> NewShardsAsync(ShardProvider provider) =>
        provider is ShardProvider.Sqlite
            ? ["--data", Servers.NewFolder()]
            : Config(
                new
                {
                    DataShards = await Servers.NewShardsAsync(provider, "d0", "d1"),
                    IndexShards = await Servers.NewShardsAsync(provider, "i0"),
                }
            );

    private static JsonSerializerOptions Spelling { get; } = new() { Converters = { new JsonStringEnumConverter() } };

    public async Task StartAsync()
    {
        var started = process = Launch(arguments, Environment, Program);
        started.ErrorDataReceived += (_, line) => log.Enqueue(line.Data ?? "");
        started.BeginErrorReadLine();
        await Machine.WaitUntilAsync(
            async () =>
                started.HasExited
                    ? throw new InvalidOperationException($"The silo stopped:\n{Log}")
                    : (await Api.GetAsync("/health/live")).Status == 200,
            "the silo serves"
        );
    }

    /// <summary>Sends a signal, and for one that ends the process gives its exit code.</summary>
    public async Task<int> SignalAsync(string signal)
    {
        await Machine.SignalAsync(signal, [process!.Id]);
        if (signal is "STOP" or "CONT")
        {
            return 0;
        }

        await process.WaitForExitAsync();
        return process.ExitCode;
    }

    public async ValueTask DisposeAsync()
    {
        process?.Kill();
        await (process?.WaitForExitAsync() ?? Task.CompletedTask);
        process?.Dispose();
        Api.Dispose();
    }
}
