using System.CommandLine;
using Uniqorn.Silo.Export;
using Uniqorn.Silo.Hosting;
using Uniqorn.Silo.Json;
using Uniqorn.Silo.Shell;
using Uniqorn.Silo.Targets;

namespace Uniqorn.Silo.Commands;

internal sealed class ExportCommand(Terminal terminal)
{
    private readonly StoreFlags store = new();

    private readonly Option<string> table = new("--table") { Description = "The table", Required = true };

    private readonly Option<string> format = new("--format")
    {
        Description = "JSON Lines keeps everything; CSV is for spreadsheets",
        DefaultValueFactory = _ => "jsonl",
    };

    public Command Build()
    {
        format.AcceptOnlyFromAmong("jsonl", "csv");
        var command = new Command("export", "Write a table's records to standard output, in the order of their ids.")
        {
            table,
            format,
            store.Url,
            store.Data,
            store.Config,
        };
        command.SetAction(RunAsync);
        return command;
    }

    private async Task<int> RunAsync(ParseResult parsed, CancellationToken cancellation)
    {
        await using var target = await store.OpenAsync(parsed, WhenNew.Refuse);
        var records = WarningOfMasksAsync(target.ReadAllAsync(parsed.GetRequiredValue(table), cancellation));
        if (parsed.GetValue(format) is "csv")
        {
            await CsvExport.WriteAsync(records, terminal.Output);
        }
        else
        {
            await JsonLinesExport.WriteAsync(records, terminal.Output);
        }

        return ExitCode.Done;
    }

    /// <summary>Such an export looks whole, and its users cannot be imported again.</summary>
    private async IAsyncEnumerable<StoredRecord> WarningOfMasksAsync(IAsyncEnumerable<StoredRecord> records)
    {
        var hasWarned = false;
        await foreach (var record in records)
        {
            if (!hasWarned && IdentitySecrets.AreMaskedIn(record.Value))
            {
                terminal.Tell(
                    "Warning: A key that can only read gets Identity's secrets masked. This export is no backup."
                );
                hasWarned = true;
            }

            yield return record;
        }
    }
}
