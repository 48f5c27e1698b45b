using Uniqorn.Silo.Commands;
using Uniqorn.Silo.Shell;

namespace Uniqorn.Silo;

internal static class Program
{
    private static Task<int> Main(string[] arguments)
    {
        var terminal = new Terminal(Console.OpenStandardInput(), Console.OpenStandardOutput(), Console.Error);
        return CommandLine.RunAsync(arguments, terminal);
    }
}
