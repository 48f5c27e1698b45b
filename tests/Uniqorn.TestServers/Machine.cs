using System.Diagnostics;
using System.Globalization;
using System.Net;
using System.Net.Sockets;

namespace Uniqorn.TestServers;

/// <summary>Ports, programs and signals on this machine.</summary>
public static class Machine
{
    // Below the range that the system hands to outgoing connections, so that a port stays free while its server is down.
    private const int FirstPort = 12_000;
    private const int Ports = 17_000;

    private static int turn = Random.Shared.Next(Ports);

    /// <summary>A loopback port that is free, and that this process has not been given before.</summary>
    public static int FreePort()
    {
        while (true)
        {
            var port = FirstPort + (Interlocked.Increment(ref turn) % Ports);
            try
            {
                using var listener = new TcpListener(IPAddress.Loopback, port);
                listener.Start();
                return port;
            }
            catch (SocketException)
            {
                // Taken; try the next.
            }
        }
    }

    /// <summary>The first of these folders, or of those on the PATH, that has the program.</summary>
    public static string? FindProgram(string name, IEnumerable<string> folders) =>
        folders
            .Concat((Environment.GetEnvironmentVariable("PATH") ?? "").Split(Path.PathSeparator))
            .Select(folder => Path.Combine(folder, name))
            .FirstOrDefault(File.Exists);

    /// <summary>Runs a program to its end, and throws with its output if it fails.</summary>
    public static async Task<string> RunAsync(params string[] command)
    {
        using var process = Process.Start(
            new ProcessStartInfo(command[0], command[1..])
            {
                RedirectStandardOutput = true,
                RedirectStandardError = true,
                WorkingDirectory = Path.GetTempPath(),
            }
        )!;
        var output = await Task.WhenAll(
            process.StandardOutput.ReadToEndAsync(),
            process.StandardError.ReadToEndAsync()
        );
        await process.WaitForExitAsync();
        return process.ExitCode == 0
            ? output[0]
            : throw new InvalidOperationException($"'{string.Join(' ', command)}' failed: {output[0]}{output[1]}");
    }

    /// <summary>Sends a signal to those of the processes that still exist.</summary>
    public static Task SignalAsync(string signal, IEnumerable<int> processIds) =>
        RunAsync([
            "sh",
            "-c",
            $"kill -s {signal} \"$@\" 2>/dev/null || true",
            "kill",
            .. processIds.Select(id => id.ToString(CultureInfo.InvariantCulture)),
        ]);

    /// <summary>Tries until the condition holds, and throws if it has not after a minute.</summary>
    public static async Task WaitUntilAsync(Func<Task<bool>> condition, string what)
    {
        for (var watch = Stopwatch.StartNew(); !await condition(); await Task.Delay(25))
        {
            if (watch.Elapsed > TimeSpan.FromMinutes(1))
            {
                throw new TimeoutException($"Gave up waiting until {what}.");
            }
        }
    }
}
