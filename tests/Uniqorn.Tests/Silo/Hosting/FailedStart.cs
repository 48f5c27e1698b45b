using System.Text.RegularExpressions;
using Uniqorn.Tests.Fixtures;
using Uniqorn.TestServers;

namespace Uniqorn.Tests.Silo.Hosting;

/// <summary>
/// Runs <c>uniqorn serve</c> for a silo that must not start. That takes a process of its own: Orleans cannot stop a
/// silo that has started halfway, and its grain directory would keep a core busy until the last test has ended.
/// </summary>
internal static partial class FailedStart
{
    /// <summary>Gives the silo's log as the output, and all else that the command wrote as the error.</summary>
    public static async Task<Cli> RunAsync(string[] flags, int httpPort = 0, int? siloPort = null)
    {
        var url = $"http://127.0.0.1:{httpPort}";
        string[] ports = ["--urls", url, "--silo-port", $"{siloPort ?? Machine.FreePort()}", "--gateway-port", "0"];
        using var silo = SiloProcess.Launch(["serve", .. ports, .. flags]);
        string written;
        try
        {
            written = await silo.StandardError.ReadToEndAsync().WaitAsync(TimeSpan.FromMinutes(1));
            await silo.WaitForExitAsync();
        }
        finally
        {
            silo.Kill();
        }

        // The log has a thread of its own, so its lines come before and after the command's.
        var lines = written.Split('\n').ToLookup(line => LogLine().IsMatch(line));
        return new Cli(silo.ExitCode, string.Join('\n', lines[true]), string.Join('\n', lines[false]));
    }

    [GeneratedRegex("^[0-9-]{10}T[0-9:]{8}Z ")]
    private static partial Regex LogLine();
}
