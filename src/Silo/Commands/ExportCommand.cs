using System.CommandLine;
using Uniqorn.Silo.Export;
using Uniqorn.Silo.Hosting;
using Uniqorn.Silo.Targets;

namespace Uniqorn.Silo.Commands;

internal static class ExportCommand
{
    public static Command Build(Terminal terminal)
    {
        var store = new StoreFlags();
        var table = new Option<string>("--table") { Description = "The table", Required = true };
        var format = new Option<string>("--format") { Description = "JSON Lines keeps everything; CSV is for spreadsheets", DefaultValueFactory = _ => "jsonl" }.AcceptOnlyFromAmong("jsonl", "csv");
        var command = new Command("export", "Write a table's records to standard output, in the order of their ids.") { table, format, store.Url, store.Data, store.Config };
        command.SetAction(async (parsed, cancellation) =>
        {
            await using var target = await store.OpenAsync(parsed, WhenNew.Refuse);
            var records = target.ReadAllAsync(parsed.GetRequiredValue(table), cancellation);
            await (parsed.GetValue(format) is "csv" ? CsvExport.WriteAsync(records, terminal.Output) : JsonLinesExport.WriteAsync(records, terminal.Output));
            return ExitCode.Done;
        });
        return command;
    }
}
