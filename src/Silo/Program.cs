using Uniqorn.Silo.Commands;

namespace Uniqorn.Silo;

internal static class Program
{
    private static Task<int> Main(string[] arguments) => CommandLine.RunAsync(arguments, new Terminal(Console.OpenStandardInput(), Console.OpenStandardOutput(), Console.Error));
}
