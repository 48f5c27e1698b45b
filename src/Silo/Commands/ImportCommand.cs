using System.CommandLine;
using Uniqorn.Protocol.Keys;
using Uniqorn.Silo.Hosting;
using Uniqorn.Silo.Import;

namespace Uniqorn.Silo.Commands;

internal static class ImportCommand
{
    private const string IgnoreCase = ":ignore-case";

    public static Command Build(Terminal terminal)
    {
        var store = new StoreFlags();
        var file = new Argument<string>("file") { Description = "CSV, TSV, a JSON array or JSON Lines; '-' for standard input" };
        var table = new Option<string>("--table") { Description = "The table. It is defined if it is new", Required = true };
        var id = new Option<string>("--id") { Description = "The column that holds each record's id", Required = true, HelpName = "column" };
        var unique = new Option<string[]>("--unique") { Description = "A column that becomes a key of that name. May be repeated", HelpName = $"column[{IgnoreCase}]" };
        var rejects = new Option<string>("--rejects") { Description = "Where to write the refused rows, with line and reason: CSV, or JSON Lines if it ends in .jsonl", HelpName = "file" };
        var keepSpaces = new Option<bool>("--keep-spaces") { Description = "Do not trim CSV cells" };
        var dryRun = new Option<bool>("--dry-run") { Description = "Report what would be refused, and store nothing" };
        var format = new Option<string>("--format") { Description = "Default: by the file's name and first character" }.AcceptOnlyFromAmong("csv", "tsv", "json", "jsonl");
        var encoding = new Option<string>("--encoding") { Description = "For example utf-8, utf-16 or windows-1250. Default: detected" };
        var delimiter = new Option<string>("--delimiter") { Description = "One character, or 'tab'. Default: detected" };
        var wholeRows = new Option<bool>("--whole-rows") { Description = """Store JSON rows as they are, even if they look like an export's {"id", "value"}""" };
        var command = new Command("import", "Load a file as if its rows were inserted in order: the first row with an id or a key wins.")
        {
            file, table, id, unique, rejects, keepSpaces, dryRun, format, encoding, delimiter, wholeRows, store.Json, store.Url, store.Data, store.Config,
        };
        command.SetAction(async (parsed, cancellation) =>
        {
            var options = new ImportOptions(parsed.GetRequiredValue(file), parsed.GetRequiredValue(id))
            {
                Format = parsed.GetValue(format),
                Encoding = parsed.GetValue(encoding),
                Delimiter = parsed.GetValue(delimiter),
                KeepSpaces = parsed.GetValue(keepSpaces),
                WholeRows = parsed.GetValue(wholeRows),
                Rejects = parsed.GetValue(rejects),
                DryRun = parsed.GetValue(dryRun),
            };
            var wanted = new TableDefinition(parsed.GetRequiredValue(table), [.. (parsed.GetValue(unique) ?? []).Select(KeyOf)]);
            var summary = await ImportJob.RunAsync(options, wanted, () => store.OpenAsync(parsed, options.DryRun ? WhenNew.Pretend : WhenNew.Create), terminal, cancellation);
            if (parsed.GetValue(store.Json))
            {
                terminal.PrintJson(summary);
            }
            else
            {
                terminal.Print(options.DryRun ? $"{summary} This was a dry run: nothing was stored." : summary.ToString());
            }

            return summary.Created == summary.Read ? ExitCode.Done : ExitCode.DoneWithFindings;
        });
        return command;
    }

    private static KeyDefinition KeyOf(string flag)
    {
        var ignoresCase = flag.EndsWith(IgnoreCase, StringComparison.OrdinalIgnoreCase);
        var column = (ignoresCase ? flag[..^IgnoreCase.Length] : flag).Trim();
        return new KeyDefinition(column, [KeyRule.FieldOf(column)], ignoresCase ? KeyMatch.IgnoreCase : KeyMatch.Exact);
    }
}
