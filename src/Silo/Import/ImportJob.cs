using Uniqorn.Grains.Coordinators;
using Uniqorn.Protocol.Tables;
using Uniqorn.Silo.Commands;
using Uniqorn.Silo.Targets;

namespace Uniqorn.Silo.Import;

/// <summary>One import from start to end. The flags and the header are checked before the table is defined.</summary>
internal static class ImportJob
{
    public static async Task<ImportSummary> RunAsync(ImportOptions options, TableDefinition definition, Func<Task<ITarget>> openAsync, Terminal terminal, CancellationToken cancellation)
    {
        var wanted = definition.ToTable();
        await using var input = TextSource.Open(options.File, terminal);
        Rejects.CheckApart(options.File, options.Rejects);
        using var source = await TextSource.OpenAsync(input, options.Encoding, terminal.Tell);
        await using var target = await openAsync();

        var existing = await FindTableAsync(target, wanted, cancellation);
        var table = existing ?? wanted;
        var columns = new Columns([options.IdColumn, .. PropertiesOf(wanted)], PropertiesOf(table));
        var rows = SourceRows.Read(source, options, columns, terminal.Tell);
        using var rejects = new Rejects(options.Rejects);
        if (existing is null && !options.DryRun)
        {
            await target.DefineAsync(definition, cancellation);
        }

        var loader = new OrderedLoader(
            table,
            options.DryRun ? new DryRun(table, existing is null ? null : target).CreateAsync : (row, stop) => target.CreateAsync(table.Name, row.Id!, row.Value, stop),
            rejects);
        try
        {
            var loading = Task.Run(() => loader.LoadAsync(rows, cancellation), CancellationToken.None);
            await ProgressBar.ShowAsync(terminal, loading, () => ($"{loader.Summary.Read:N0} rows", source.Share));
            rejects.Show(terminal);
            return loader.Summary;
        }
        catch (Exception)
        {
            terminal.Tell($"The import stopped early. {loader.Summary} It is safe to run it again: rows that are stored count as taken ids.");
            throw;
        }
    }

    private static string[] PropertiesOf(Table table) => [.. table.Rules.SelectMany(rule => rule.Properties)];

    private static async Task<Table?> FindTableAsync(ITarget target, Table wanted, CancellationToken cancellation)
    {
        Table table;
        try
        {
            table = (await target.GetTableAsync(wanted.Name, cancellation)).ToTable();
        }
        catch (NotFoundException)
        {
            return null;
        }

        if (wanted.Rules.FirstOrDefault(rule => !table.Rules.Any(stored => stored.IgnoreCase == rule.IgnoreCase && stored.Fields.SequenceEqual(rule.Fields))) is { } lacking)
        {
            var keys = string.Join(", ", table.Rules.Select(rule => $"'{rule.Name}' on {string.Join(" + ", rule.Fields)}{(rule.IgnoreCase ? " (ignore-case)" : "")}").DefaultIfEmpty("none"));
            throw new UsageException($"Table '{table.Name}' exists, and has no such key on '{lacking.Name}'. Its keys: {keys}. Leave that --unique out, or change the table first.");
        }

        return table;
    }
}
