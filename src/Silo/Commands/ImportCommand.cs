using System.CommandLine;
using Uniqorn.Protocol.Keys;
using Uniqorn.Silo.Hosting;
using Uniqorn.Silo.Import;
using Uniqorn.Silo.Shell;
using Uniqorn.Silo.Targets;

namespace Uniqorn.Silo.Commands;

internal sealed class ImportCommand(Terminal terminal)
{
    private const string Description =
        "Load a file as if its rows were inserted in order: the first row with an id or a key wins.";

    private const string IgnoreCase = ":ignore-case";

    private readonly StoreFlags store = new();

    private readonly Argument<string> file = new("file")
    {
        Description = "CSV, TSV, the text of COPY, JSON or JSON Lines, also in gzip; '-' for standard input",
    };

    private readonly Option<string> table = new("--table")
    {
        Description = "The table. It is defined if it is new",
        Required = true,
    };

    private readonly Option<string> id = new("--id")
    {
        Description = "The column that holds each record's id, or a JSON Pointer to it",
        Required = true,
        HelpName = "column",
    };

    private readonly Option<string[]> unique = new("--unique")
    {
        Description = "A column that becomes a key of that name. May be repeated",
        HelpName = $"column[{IgnoreCase}]",
    };

    private readonly Option<string[]> key = new("--key")
    {
        Description = "A key of several fields, or of a nested one. A field may be a JSON Pointer. May be repeated",
        HelpName = $"name=field[,field...][{IgnoreCase}]",
    };

    private readonly Option<string> nullText = new("--null")
    {
        Description = @"What stands for null in a cell, such as '\N' or NULL",
        HelpName = "text",
    };

    private readonly Option<string> rows = new("--rows")
    {
        Description = "Where the array of rows is in a JSON document. Default: the one whose objects have the id",
        HelpName = "pointer",
    };

    private readonly Option<string> columns = new("--columns")
    {
        Description = "The names of the columns, for a file without a header",
        HelpName = "name,name...",
    };

    private readonly Option<bool> stripApostrophes = new("--strip-apostrophes")
    {
        Description = "Remove the apostrophe that an export as CSV puts before what could be a formula",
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
        Description = "For example utf-8, utf-16, windows-1250 or gbk. Default: detected",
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
        format.AcceptOnlyFromAmong("csv", "tsv", "copy", "json", "jsonl");
        var command = new Command("import", Description)
        {
            file,
            table,
            id,
            unique,
            key,
            rejects,
            keepSpaces,
            dryRun,
            format,
            encoding,
            delimiter,
            columns,
            nullText,
            stripApostrophes,
            rows,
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
        await using var target = new LazyTarget(() => store.OpenAsync(parsed, WhenNew.Create), store.IsNew(parsed));
        var summary = await new ImportJob(options, definition, terminal).RunAsync(target, cancellation);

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
            Header = parsed.GetValue(columns)?.Split(',', StringSplitOptions.TrimEntries),
            Null = parsed.GetValue(nullText),
            RowsPath = PathOfRows(parsed.GetValue(rows)),
            StripApostrophes = parsed.GetValue(stripApostrophes),
            KeepSpaces = parsed.GetValue(keepSpaces),
            WholeRows = parsed.GetValue(wholeRows),
            Rejects = parsed.GetValue(rejects),
            DryRun = parsed.GetValue(dryRun),
        };

    private TableDefinition ReadDefinition(ParseResult parsed)
    {
        var name = parsed.GetRequiredValue(table);
        var uniqueFlags = parsed.GetValue(unique) ?? [];
        var keyFlags = parsed.GetValue(key) ?? [];
        return new TableDefinition(name, [.. uniqueFlags.Select(KeyOfColumn), .. keyFlags.Select(KeyOfFields)]);
    }

    /// <summary>The empty pointer is the whole document.</summary>
    private static string[]? PathOfRows(string? flag) =>
        flag switch
        {
            null => null,
            "" => [],
            _ => FieldPath.Parse(flag),
        };

    private static KeyDefinition KeyOfColumn(string flag)
    {
        var (column, match) = SplitMatch(flag);
        return new KeyDefinition(column, [KeyRule.FieldOf(column)], match);
    }

    private static KeyDefinition KeyOfFields(string flag)
    {
        var (key, match) = SplitMatch(flag);
        if (key.Split('=', 2, StringSplitOptions.TrimEntries) is not [var name, var fields])
        {
            throw new UsageException(
                "--key must be a name, '=' and its fields, as in --key email=tenant,/contact/email."
            );
        }

        return new KeyDefinition(name, fields.Split(',', StringSplitOptions.TrimEntries), match);
    }

    private static (string Key, KeyMatch Match) SplitMatch(string flag)
    {
        if (flag.EndsWith(IgnoreCase, StringComparison.OrdinalIgnoreCase))
        {
            return (flag[..^IgnoreCase.Length].Trim(), KeyMatch.IgnoreCase);
        }

        return (flag.Trim(), KeyMatch.Exact);
    }
}
