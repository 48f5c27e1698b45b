using Uniqorn.Grains.Coordinators;
using Uniqorn.Protocol.Keys;
using Uniqorn.Protocol.Tables;
using Uniqorn.Silo.Json;
using Uniqorn.Silo.Shell;
using Uniqorn.Silo.Targets;

namespace Uniqorn.Silo.Import;

/// <summary>One import from start to end. The flags and the header are checked before the table is defined.</summary>
internal sealed class ImportJob(ImportOptions options, TableDefinition definition, Terminal terminal)
{
    /// <param name="openAsync">Opens the target. That may create shards, so it waits until the input is open.</param>
    /// <param name="cancellation">Stops the import.</param>
    public async Task<ImportSummary> RunAsync(Func<Task<ITarget>> openAsync, CancellationToken cancellation)
    {
        var wanted = definition.ToTable();
        await using var input = OpenInput();
        Rejects.CheckApart(options.File, options.Rejects);
        using var source = await TextSource.OpenAsync(input, options.Encoding, terminal.Tell);
        await using var target = await openAsync();

        var existing = await FindTableAsync(target, wanted.Name, cancellation);
        if (existing is not null)
        {
            CheckHasKeys(existing, wanted);
        }

        var table = existing ?? wanted;
        var columns = new Columns([options.IdColumn, .. PropertiesOf(wanted)], PropertiesOf(table));
        var rows = SourceRows.Read(source, options, columns, terminal.Tell);
        using var rejects = new Rejects(options.Rejects);

        var isNew = existing is null;
        if (isNew && !options.DryRun)
        {
            await target.DefineAsync(definition, cancellation);
        }

        var loader = new OrderedLoader(table, ChooseCreate(target, table, isNew), rejects);
        await LoadAsync(loader, rows, source, cancellation);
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

    private CreateRow ChooseCreate(ITarget target, Table table, bool isNew)
    {
        if (options.DryRun)
        {
            var dryRun = new DryRun(table, isNew ? null : target);
            return dryRun.CreateAsync;
        }

        return (row, cancellation) => target.CreateAsync(table.Name, row.SoundId(), row.Value, cancellation);
    }

    private async Task LoadAsync(
        OrderedLoader loader,
        IEnumerable<SourceRow> rows,
        TextSource source,
        CancellationToken cancellation
    )
    {
        try
        {
            // Reading the input blocks, and must not hold up the progress bar.
            var loading = Task.Run(() => loader.LoadAsync(rows, cancellation), CancellationToken.None);
            await ProgressBar.ShowAsync(terminal, loading, () => new($"{loader.Summary.Read:N0} rows", source.Share));
        }
        catch (Exception)
        {
            terminal.Tell(
                $"The import stopped early. {loader.Summary} "
                    + "It is safe to run it again: rows that are stored count as taken ids."
            );
            throw;
        }
    }

    private static string[] PropertiesOf(Table table) => [.. table.Rules.SelectMany(rule => rule.Properties)];

    private static async Task<Table?> FindTableAsync(ITarget target, string name, CancellationToken cancellation)
    {
        try
        {
            var stored = await target.GetTableAsync(name, cancellation);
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
                        + $"Its keys: {DescribeKeys(existing)}. Leave that --unique out, or change the table first."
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
