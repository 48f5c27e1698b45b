using System.CommandLine;
using Uniqorn.Protocol.Keys;
using Uniqorn.Silo.Hosting;
using Uniqorn.Silo.Import;
using Uniqorn.Silo.Shell;

namespace Uniqorn.Silo.Commands;

internal sealed class ImportCommand(Terminal terminal)
{
    private const string Description =
        "Load a file as if its rows were inserted in order: the first row with an id or a key wins.";

    private const string IgnoreCase = ":ignore-case";

    private readonly StoreFlags store = new();

    private readonly Argument<string> file = new("file")
    {
        Description = "CSV, TSV, a JSON array or JSON Lines; '-' for standard input",
    };

    private readonly Option<string> table = new("--table")
    {
        Description = "The table. It is defined if it is new",
        Required = true,
    };

    private readonly Option<string> id = new("--id")
    {
        Description = "The column that holds each record's id",
        Required = true,
        HelpName = "column",
    };

    private readonly Option<string[]> unique = new("--unique")
    {
        Description = "A column that becomes a key of that name. May be repeated",
        HelpName = $"column[{IgnoreCase}]",
    };

    private readonly Option<string> rejects = new("--rejects")
    {
        Description = "Where to write the refused rows, with line and reason: CSV, or JSON Lines if it ends in .jsonl",
        HelpName = "file",
    };

    private readonly Option<bool> keepSpaces = new("--keep-spaces") { Description = "Do not trim CSV cells" };

    private readonly Option<bool> dryRun = new("--dry-run")
    {
        Description = "Report what would be refused, and store nothing",
    };

    private readonly Option<string> format = new("--format")
    {
        Description = "Default: by the file's name and first character",
    };

    private readonly Option<string> encoding = new("--encoding")
    {
        Description = "For example utf-8, utf-16 or windows-1250. Default: detected",
    };

    private readonly Option<string> delimiter = new("--delimiter")
    {
        Description = "One character, or 'tab'. Default: detected",
    };

    private readonly Option<bool> wholeRows = new("--whole-rows")
    {
        Description = """Store JSON rows as they are, even if they look like an export's {"id", "value"}""",
    };

    public Command Build()
    {
        format.AcceptOnlyFromAmong("csv", "tsv", "json", "jsonl");
        var command = new Command("import", Description)
        {
            file,
            table,
            id,
            unique,
            rejects,
            keepSpaces,
            dryRun,
            format,
            encoding,
            delimiter,
            wholeRows,
            store.Json,
            store.Url,
            store.Data,
            store.Config,
        };
        command.SetAction(RunAsync);
        return command;
    }

    private async Task<int> RunAsync(ParseResult parsed, CancellationToken cancellation)
    {
        var options = ReadOptions(parsed);
        var definition = ReadDefinition(parsed);
        var whenNew = options.DryRun ? WhenNew.Pretend : WhenNew.Create;
        var job = new ImportJob(options, definition, terminal);
        var summary = await job.RunAsync(() => store.OpenAsync(parsed, whenNew), cancellation);

        if (parsed.GetValue(store.Json))
        {
            terminal.PrintJson(summary);
        }
        else if (options.DryRun)
        {
            terminal.Print($"{summary} This was a dry run: nothing was stored.");
        }
        else
        {
            terminal.Print(summary.ToString());
        }

        return summary.Created == summary.Read ? ExitCode.Done : ExitCode.DoneWithFindings;
    }

    private ImportOptions ReadOptions(ParseResult parsed) =>
        new(parsed.GetRequiredValue(file), parsed.GetRequiredValue(id))
        {
            Format = parsed.GetValue(format),
            Encoding = parsed.GetValue(encoding),
            Delimiter = parsed.GetValue(delimiter),
            KeepSpaces = parsed.GetValue(keepSpaces),
            WholeRows = parsed.GetValue(wholeRows),
            Rejects = parsed.GetValue(rejects),
            DryRun = parsed.GetValue(dryRun),
        };

    private TableDefinition ReadDefinition(ParseResult parsed)
    {
        var name = parsed.GetRequiredValue(table);
        var uniqueFlags = parsed.GetValue(unique) ?? [];
        return new TableDefinition(name, Array.ConvertAll(uniqueFlags, KeyOf));
    }

    private static KeyDefinition KeyOf(string flag)
    {
        var column = flag;
        var match = KeyMatch.Exact;
        if (flag.EndsWith(IgnoreCase, StringComparison.OrdinalIgnoreCase))
        {
            column = flag[..^IgnoreCase.Length];
            match = KeyMatch.IgnoreCase;
        }

        var name = column.Trim();
        return new KeyDefinition(name, [KeyRule.FieldOf(name)], match);
    }
}
