using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Tables;

namespace Uniqorn.Protocol.Maintenance;

/// <summary>What a job does with the tables' definitions, before and after its passes over the rows.</summary>
internal sealed class JobTables(TableRows definitions, TableCatalog tables, Violations violations)
{
    public Task<List<Table>> ListUnfinishedAsync() => definitions.ListAsync(onlyUnfinished: true);

    /// <summary>
    /// Brings every shard's copy of the job's tables up to date, so that no later create uses an older one.
    /// </summary>
    /// <returns>The version of each table.</returns>
    public async Task<Dictionary<string, int>> PublishAsync(Job job)
    {
        if (job.Kind is JobKind.Repair)
        {
            await RecoverAsync();
        }

        Dictionary<string, int> published = [];
        foreach (var name in await NamesOfAsync(job))
        {
            // An audit only reads.
            var table = await tables.ReadAsync(name);
            if (job.Kind is not JobKind.Audit)
            {
                await definitions.PublishAsync(table);
            }

            published[name] = table.Version;
        }

        return published;
    }

    /// <summary>
    /// This process may not be the one that published, and under an older definition every record would seem up to
    /// date.
    /// </summary>
    public async Task EnsureKnownAsync(Dictionary<string, int> published)
    {
        foreach (var (name, version) in published)
        {
            var table = await tables.GetAsync(name);
            if (table.Version < version)
            {
                table = await tables.ReadAsync(name);
            }

            if (table.Version < version)
            {
                throw Failure.Unavailable($"The shard that holds the definition of table '{name}' is down.");
            }
        }
    }

    /// <summary>After a job that repairs records, gives the keys the states that their marks call for.</summary>
    public async Task SettleAsync(JobKind kind, Dictionary<string, int> published)
    {
        if (kind is JobKind.Audit or JobKind.Sweep)
        {
            return;
        }

        foreach (var table in await ListUnfinishedAsync())
        {
            if (published.TryGetValue(table.Name, out var version))
            {
                await violations.SettleAsync(table.Name, built: version);
            }
            else if (table.HasViolatedKey)
            {
                await violations.SettleAsync(table.Name, built: null);
            }
        }
    }

    /// <summary>
    /// After a shard was restored from a backup, a copy may be newer than the deciding row, or have outlived it.
    /// </summary>
    private async Task RecoverAsync()
    {
        foreach (var copy in await definitions.ReadAllCopiesAsync())
        {
            await tables.ChangeAsync(copy.Name, deciding => deciding?.Revision >= copy.Revision ? deciding : copy);
        }
    }

    private async Task<List<string>> NamesOfAsync(Job job)
    {
        if (job.Kind is JobKind.Repair or JobKind.Audit)
        {
            var all = await definitions.ListAsync(onlyUnfinished: false);
            return all.ConvertAll(table => table.Name);
        }

        return job.Table is null ? [] : [job.Table];
    }
}
