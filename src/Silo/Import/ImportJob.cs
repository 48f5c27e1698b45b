using Uniqorn.Grains.Coordinators;
using Uniqorn.Protocol.Keys;
using Uniqorn.Protocol.Tables;
using Uniqorn.Silo.Json;
using Uniqorn.Silo.Shell;
using Uniqorn.Silo.Targets;

namespace Uniqorn.Silo.Import;

/// <summary>One import from start to end. Nothing is made or defined before a row is ready to be stored.</summary>
internal sealed class ImportJob(ImportOptions options, TableDefinition definition, Terminal terminal)
{
    public async Task<ImportSummary> RunAsync(LazyTarget target, CancellationToken cancellation)
    {
        var wanted = definition.ToTable();
        var id = new IdField(options.IdColumn);
        await using var stored = OpenInput();
        Rejects.CheckApart(options.File, options.Rejects);
        using var input = new InputFile(stored, options.Encoding, terminal.Tell);

        var existing = await FindTableAsync(target, wanted.Name, cancellation);
        if (existing is not null)
        {
            CheckHasKeys(existing, wanted);
        }

        var table = existing ?? wanted;
        var columns = new Columns(id, PathsOf(wanted), PropertiesOf(table));
        using var rows = new SourceRows(input, options, columns, terminal.Tell);
        using var rejects = new Rejects(options.Rejects);

        var destination = await ChooseDestinationAsync(target, table, isNew: existing is null);
        var loader = new OrderedLoader(table, destination, rejects);
        await LoadAsync(loader, rows, input, cancellation);
        if (loader.Summary.Read == 0)
        {
            // Nothing is wrong with a file that has no rows: it stands for an empty table.
            await destination.PrepareAsync(cancellation);
        }

        rejects.Show(terminal);
        return loader.Summary;
    }

    private Stream OpenInput()
    {
        if (options.File is "-")
        {
            return terminal.Input;
        }

        if (!File.Exists(options.File))
        {
            throw new UsageException($"There is no file '{options.File}'.");
        }

        return new FileStream(options.File, FileMode.Open, FileAccess.Read, FileShare.ReadWrite);
    }

    private async Task<IDestination> ChooseDestinationAsync(LazyTarget target, Table table, bool isNew)
    {
        if (options.DryRun)
        {
            return new DryRun(table, isNew ? null : await target.OpenAsync());
        }

        return new TableDestination(target, table.Name, isNew ? definition : null);
    }

    private async Task LoadAsync(OrderedLoader loader, SourceRows rows, InputFile input, CancellationToken cancellation)
    {
        try
        {
            // Reading the input blocks, and must not hold up the progress bar.
            var loading = Task.Run(() => loader.LoadAsync(rows.Read(), cancellation), CancellationToken.None);
            await ProgressBar.ShowAsync(terminal, loading, () => new($"{loader.Summary.Read:N0} rows", input.Share));
        }
        catch (Exception) when (loader.HasBegun)
        {
            terminal.Tell(
                $"The import stopped early. {loader.Summary} "
                    + "It is safe to run it again: rows that are stored count as taken ids."
            );
            throw;
        }
    }

    private static string[] PropertiesOf(Table table) => [.. table.Rules.SelectMany(rule => rule.Properties)];

    private static string[][] PathsOf(Table table) =>
        [.. table.Rules.SelectMany(rule => rule.Fields).Select(FieldPath.Parse)];

    private static async Task<Table?> FindTableAsync(LazyTarget target, string name, CancellationToken cancellation)
    {
        if (target.IsNew)
        {
            return null;
        }

        try
        {
            var open = await target.OpenAsync();
            var stored = await open.GetTableAsync(name, cancellation);
            return stored.ToTable();
        }
        catch (NotFoundException)
        {
            return null;
        }
    }

    /// <summary>An import does not change a table, so it must have each key of the flags, under any name.</summary>
    private static void CheckHasKeys(Table existing, Table wanted)
    {
        foreach (var rule in wanted.Rules)
        {
            if (!existing.Rules.Any(rule.GivesTheSameKeysAs))
            {
                throw new UsageException(
                    $"Table '{existing.Name}' exists, and has no such key on '{rule.Name}'. "
                        + $"Its keys: {DescribeKeys(existing)}. Leave that key out, or change the table first."
                );
            }
        }
    }

    private static string DescribeKeys(Table table) =>
        table.Keys.Any() ? string.Join(", ", table.Keys.Select(DescribeKey)) : "none";

    private static string DescribeKey(KeyRule rule)
    {
        var fields = string.Join(" + ", rule.Fields);
        var isExact = rule.Matches.All(match => match is FieldMatch.Exact);
        var words = rule.Matches.Distinct().Select(match => TableJson.WordFor((KeyMatch)match));
        var matches = isExact ? "" : $" ({string.Join(", ", words)})";
        var where = rule.Filter is null ? "" : $" where {rule.Filter.Json}";
        return $"'{rule.Name}' on {fields}{matches}{where}";
    }
}
