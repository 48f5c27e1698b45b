using System.Text;
using System.Text.Json;
using Uniqorn.Silo.Commands;
using Uniqorn.Silo.Shell;

namespace Uniqorn.Tests.Fixtures;

/// <summary>What a command did.</summary>
internal sealed record Cli(int ExitCode, string Output, string Error)
{
    public string[] Lines => Output.Split('\n', StringSplitOptions.RemoveEmptyEntries);

    public JsonElement this[string property] => Output.Json().GetProperty(property);

    public static Task<Cli> RunAsync(params string[] arguments) => RunAsync(Stream.Null, arguments);

    public static async Task<Cli> RunAsync(Stream input, params string[] arguments)
    {
        using var output = new MemoryStream();
        using var error = new StringWriter();
        var code = await CommandLine.RunAsync(arguments, new Terminal(input, output, TextWriter.Synchronized(error)));
        return new Cli(code, Encoding.UTF8.GetString(output.ToArray()), error.ToString());
    }

    /// <summary>Asserts that the command could not run, and that its message has these parts.</summary>
    public void AssertRefused(params string[] parts)
    {
        Assert.True(ExitCode == 2, $"Exit code {ExitCode}: {Output}{Error}");
        Assert.All(parts, part => Assert.Contains(part, Error, StringComparison.Ordinal));
    }
}
