using System.Diagnostics;
using System.Text.Json;
using Uniqorn.TestServers;

namespace Uniqorn.Bench.Measuring;

/// <summary>The uniqorn executable as a process of its own.</summary>
internal sealed class SiloProgram : IAsyncDisposable
{
    private readonly string folder = Directory.CreateTempSubdirectory("uniqorn-bench-").FullName;
    private Process? process;

    public int Port { get; } = Machine.FreePort();

    public int GatewayPort { get; } = Machine.FreePort();

    public HttpClient Http { get; } = new(new SocketsHttpHandler { UseProxy = false });

    /// <summary>The most memory that it has held, as last seen.</summary>
    public double PeakMegabytes { get; private set; }

    public async Task ServeAsync(object settings)
    {
        Http.BaseAddress = new Uri($"http://127.0.0.1:{Port}");
        Start(settings, ["serve", "--urls", $"{Http.BaseAddress}", "--silo-port", $"{Machine.FreePort()}", "--gateway-port", $"{GatewayPort}"]);
        await Machine.WaitUntilAsync(() => Http.GetAsync("/health/ready").ContinueWith(reply => reply.Exception is null && reply.Result.IsSuccessStatusCode, TaskScheduler.Default), "the silo serves");
    }

    public async Task RunAsync(object settings, params string[] arguments)
    {
        for (Start(settings, arguments); !process!.HasExited; await Task.Delay(50))
        {
            Look();
        }

        _ = process.ExitCode == 0 ? process : throw new InvalidOperationException($"'uniqorn {arguments[0]}' failed.");
    }

    public void Look()
    {
        try
        {
            process!.Refresh();
            PeakMegabytes = Math.Max(PeakMegabytes, process.PeakWorkingSet64 / 1e6);
        }
        catch (InvalidOperationException)
        {
            // It has just ended.
        }
    }

    public async ValueTask DisposeAsync()
    {
        process?.Kill();
        await (process?.WaitForExitAsync() ?? Task.CompletedTask);
        process?.Dispose();
        Http.Dispose();
        Directory.Delete(folder, recursive: true);
    }

    private void Start(object settings, string[] arguments)
    {
        File.WriteAllText(Path.Combine(folder, "uniqorn.json"), JsonSerializer.Serialize(new { Uniqorn = settings }));
        process = Process.Start(new ProcessStartInfo("dotnet", [Path.Combine(AppContext.BaseDirectory, "uniqorn.dll"), .. arguments, "--config", "uniqorn.json"])
        {
            WorkingDirectory = folder,
            RedirectStandardOutput = true,
        });
    }
}
