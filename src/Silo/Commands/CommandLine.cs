using System.CommandLine;
using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Routing;

namespace Uniqorn.Silo.Commands;

/// <summary>The command cannot run as it was given. The message says what to change.</summary>
internal sealed class UsageException(string message) : Exception(message);

internal static class ExitCode
{
    public const int Done = 0;
    public const int DoneWithFindings = 1;
    public const int CouldNotRun = 2;
}

/// <summary>Parses the arguments, runs a command, and turns whatever stops it into one line and an exit code.</summary>
internal static class CommandLine
{
    public static async Task<int> RunAsync(string[] arguments, Terminal terminal)
    {
        var root = new RootCommand("Unique keys, transactions and bounded counters over sharded databases.")
        {
            ServeCommand.Build(terminal),
            ImportCommand.Build(terminal),
            ExportCommand.Build(terminal),
            StatusCommand.Build(terminal),
            JobCommands.Audit(terminal),
            JobCommands.Repair(terminal),
            JobCommands.Sweep(terminal),
            ReshardCommand.Build(terminal),
            CounterCommands.Build(terminal),
        };

        var servesByDefault = arguments is [] || (arguments[0].StartsWith('-') && arguments[0] is not ("--help" or "-h" or "-?" or "--version"));
        var parsed = root.Parse(servesByDefault ? ["serve", .. arguments] : arguments, new ParserConfiguration { ResponseFileTokenReplacer = null });
        try
        {
            if (parsed.Errors.Count > 0)
            {
                throw new UsageException($"{string.Join(' ', parsed.Errors.Select(error => error.Message))} See 'uniqorn --help'.");
            }

            await using var output = new StreamWriter(terminal.Output, leaveOpen: true);
            return await parsed.InvokeAsync(new InvocationConfiguration
            {
                EnableDefaultExceptionHandler = false,
                ProcessTerminationTimeout = TimeSpan.FromMinutes(1),
                Output = output,
                Error = terminal.Error,
            });
        }
        catch (Exception error) when (error is UsageException or UniqornException or FailureException or DeploymentException or IOException or UnauthorizedAccessException or OperationCanceledException)
        {
            terminal.Tell($"uniqorn: {(error is OperationCanceledException ? "Interrupted." : error.Message)}");
            return ExitCode.CouldNotRun;
        }
    }
}
