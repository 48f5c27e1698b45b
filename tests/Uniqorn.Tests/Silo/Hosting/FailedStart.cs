using Uniqorn.Tests.Fixtures;
using Uniqorn.TestServers;

namespace Uniqorn.Tests.Silo.Hosting;

/// <summary>
/// Runs <c>uniqorn serve</c> for a silo that must not start. That takes a process of its own: Orleans cannot stop a
/// silo that has started halfway, and its grain directory would keep a core busy until the last test has ended.
/// </summary>
internal static class FailedStart
{
    private const string MessagePrefix = "uniqorn: ";

    /// <summary>Gives the silo's log as the output, and the command's last words as the error.</summary>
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

        var messageStart = $"\n{written}".IndexOf($"\n{MessagePrefix}", StringComparison.Ordinal);
        Assert.True(messageStart >= 0, $"Exit code {silo.ExitCode}, and no message: {written}");
        return new Cli(silo.ExitCode, written[..messageStart], written[messageStart..]);
    }
}
