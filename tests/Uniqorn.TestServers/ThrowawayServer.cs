using System.Collections.Concurrent;
using System.Diagnostics;
using System.Globalization;

namespace Uniqorn.TestServers;

/// <summary>A real database server from the installed binaries, on a loopback port, with its data in a temporary folder.</summary>
public abstract class ThrowawayServer : IAsyncDisposable
{
    private readonly ConcurrentQueue<string> log = new();
    private Process? process;

    /// <summary>The port that it listens on, also after a restart.</summary>
    public int Port { get; } = Machine.FreePort();

    /// <summary>Its data folder.</summary>
    protected string Folder { get; } = Directory.CreateTempSubdirectory("uniqorn-server-").FullName;

    /// <summary>The command that runs the server in the foreground.</summary>
    protected abstract string[] Command { get; }

    /// <summary>Makes an empty database, and gives its connection string.</summary>
    public abstract Task<string> CreateDatabaseAsync();

    /// <summary>Starts the server, or starts it again on the same data, and waits until it answers.</summary>
    public async Task StartAsync()
    {
        var command = Command;
        var started = process = Process.Start(
            new ProcessStartInfo(command[0], command[1..])
            {
                RedirectStandardOutput = true,
                RedirectStandardError = true,
                WorkingDirectory = Folder,
            }
        )!;
        started.OutputDataReceived += Keep;
        started.ErrorDataReceived += Keep;
        started.BeginOutputReadLine();
        started.BeginErrorReadLine();
        await Machine.WaitUntilAsync(
            () =>
                started.HasExited
                    ? throw new InvalidOperationException($"The server stopped:\n{string.Join('\n', log)}")
                    : AnswersAsync(),
            "the server answers"
        );
    }

    /// <summary>Ends the server and its children as <c>kill -9</c> does.</summary>
    public async Task KillAsync()
    {
        if (process is { HasExited: false })
        {
            await Machine.SignalAsync("STOP", [process.Id]);
            var family = Family();
            await Machine.SignalAsync("KILL", family);
            await process.WaitForExitAsync();
            await Machine.WaitUntilAsync(
                () => Task.FromResult(Array.TrueForAll(family, IsGone)),
                "the server's processes have ended"
            );
        }

        process?.Dispose();
        process = null;
    }

    /// <summary>Makes the server hang: connections stay open, and nothing answers.</summary>
    public async Task FreezeAsync()
    {
        await Machine.SignalAsync("STOP", [process!.Id]);
        await Machine.SignalAsync("STOP", Family());
    }

    /// <summary>Lets a frozen server go on.</summary>
    public Task ThawAsync() => Machine.SignalAsync("CONT", Family());

    /// <inheritdoc/>
    public async ValueTask DisposeAsync()
    {
        await StopAsync();
        Directory.Delete(Folder, recursive: true);
        GC.SuppressFinalize(this);
    }

    /// <summary>Lets the server give back its shared memory and close its files, which a kill would not.</summary>
    protected async Task StopAsync()
    {
        if (process is { HasExited: false })
        {
            await ThawAsync();
            await Machine.SignalAsync(StopSignal, [process.Id]);
            await Task.WhenAny(process.WaitForExitAsync(), Task.Delay(TimeSpan.FromSeconds(30)));
        }

        await KillAsync();
    }

    /// <summary>The signal that stops the server quickly.</summary>
    protected virtual string StopSignal => "TERM";

    /// <summary>Whether the server takes calls yet.</summary>
    protected abstract Task<bool> AnswersAsync();

    private static bool IsGone(int id)
    {
        try
        {
            return File.ReadAllText($"/proc/{id}/stat").Contains(") Z ", StringComparison.Ordinal);
        }
        catch (IOException)
        {
            return true;
        }
    }

    private int[] Family()
    {
        var children = $"/proc/{process!.Id}/task/{process.Id}/children";
        var ids = File.Exists(children)
            ? File.ReadAllText(children)
            : Machine.RunAsync("sh", "-c", $"pgrep -P {process.Id} || true").GetAwaiter().GetResult();
        return
        [
            process.Id,
            .. ids.Split([' ', '\n'], StringSplitOptions.RemoveEmptyEntries)
                .Select(id => int.Parse(id, CultureInfo.InvariantCulture)),
        ];
    }

    private void Keep(object sender, DataReceivedEventArgs line)
    {
        log.Enqueue(line.Data ?? "");
        _ = log.Count > 50 && log.TryDequeue(out _);
    }
}
