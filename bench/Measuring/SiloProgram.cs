using System.Diagnostics;
using System.Globalization;
using System.Text.Json;
using Uniqorn.TestServers;

namespace Uniqorn.Bench.Measuring;

/// <summary>The uniqorn executable as a process of its own.</summary>
internal sealed class SiloProgram : IAsyncDisposable
{
    private const string SettingsFile = "uniqorn.json";
    private const double BytesPerMegabyte = 1e6;

    private static readonly TimeSpan LookInterval = TimeSpan.FromMilliseconds(50);

    private readonly string folder = Directory.CreateTempSubdirectory("uniqorn-bench-").FullName;
    private Process? process;

    public int Port { get; } = Machine.FreePort();

    public int GatewayPort { get; } = Machine.FreePort();

    public HttpClient Http { get; } = new(new SocketsHttpHandler { UseProxy = false });

    /// <summary>The most memory that it has held, as last seen.</summary>
    public double PeakMegabytes { get; private set; }

    public async Task ServeAsync(object settings)
    {
        var url = new Uri($"http://127.0.0.1:{Port}");
        var siloPort = Machine.FreePort();
        Http.BaseAddress = url;
        process = Start(
            settings,
            ["serve", "--urls", $"{url}", "--silo-port", $"{siloPort}", "--gateway-port", $"{GatewayPort}"]
        );
        await Machine.WaitUntilAsync(IsReadyAsync, "the silo serves");
    }

    /// <summary>Runs a command to its end, and watches its memory meanwhile.</summary>
    public async Task RunAsync(object settings, params string[] arguments)
    {
        process = Start(settings, arguments);
        while (!process.HasExited)
        {
            Look();
            await Task.Delay(LookInterval);
        }

        if (process.ExitCode != 0)
        {
            throw new InvalidOperationException($"'uniqorn {arguments[0]}' failed.");
        }
    }

    /// <summary>How long it has compiled code so far, by its metrics.</summary>
    public async Task<TimeSpan> CompilationTimeAsync()
    {
        var metrics = await Http.GetStringAsync("/metrics");
        var line = metrics
            .Split('\n')
            .Single(line => line.StartsWith("dotnet_jit_compilation_time", StringComparison.Ordinal));
        var seconds = line[(line.LastIndexOf('}') + 1)..].Split(' ')[1];
        return TimeSpan.FromSeconds(double.Parse(seconds, CultureInfo.InvariantCulture));
    }

    /// <summary>Brings <see cref="PeakMegabytes"/> up to date.</summary>
    public void Look()
    {
        if (process is null)
        {
            return;
        }

        try
        {
            process.Refresh();
            PeakMegabytes = Math.Max(PeakMegabytes, process.PeakWorkingSet64 / BytesPerMegabyte);
        }
        catch (InvalidOperationException)
        {
            // It has just ended.
        }
    }

    public async ValueTask DisposeAsync()
    {
        if (process is not null)
        {
            process.Kill();
            await process.WaitForExitAsync();
            process.Dispose();
        }

        Http.Dispose();
        Directory.Delete(folder, recursive: true);
    }

    private Process Start(object settings, string[] arguments)
    {
        var json = JsonSerializer.Serialize(new { Uniqorn = settings });
        File.WriteAllText(Path.Combine(folder, SettingsFile), json);

        var program = Path.Combine(AppContext.BaseDirectory, "uniqorn.dll");
        var start = new ProcessStartInfo("dotnet", [program, .. arguments, "--config", SettingsFile])
        {
            WorkingDirectory = folder,
            RedirectStandardOutput = true,
        };
        return Process.Start(start) ?? throw new InvalidOperationException($"'uniqorn {arguments[0]}' did not start.");
    }

    private async Task<bool> IsReadyAsync()
    {
        try
        {
            using var reply = await Http.GetAsync("/health/ready");
            return reply.IsSuccessStatusCode;
        }
        catch (HttpRequestException)
        {
            // It does not listen yet.
            return false;
        }
    }
}
