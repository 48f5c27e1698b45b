using System.Text;
using System.Text.Json;
using System.Text.RegularExpressions;

namespace Uniqorn.Silo.Shell;

/// <summary>A command's standard streams. Results go to the output, and everything else to the error stream.</summary>
internal sealed partial record Terminal(Stream Input, Stream Output, TextWriter Error)
{
    public bool IsInteractive => Error == Console.Error && !Console.IsErrorRedirected;

    /// <summary>Messages quote users' text, which must not steer the terminal.</summary>
    public void Tell(string message) => Error.WriteLine(Harmless(message));

    public void Print(string result) => Output.Write(Encoding.UTF8.GetBytes(result + "\n"));

    /// <summary>For results in words, which quote users' text too.</summary>
    public void PrintLines(List<string> lines) => lines.ForEach(line => Print(Harmless(line)));

    public void PrintJson<T>(T result) => Print(JsonSerializer.Serialize(result, JsonSerializerOptions.Web));

    private static string Harmless(string text) => ControlCharacters().Replace(text, "\uFFFD");

    [GeneratedRegex(@"\p{Cc}")]
    private static partial Regex ControlCharacters();
}
