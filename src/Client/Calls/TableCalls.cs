namespace Uniqorn.Calls;

/// <summary>The calls on tables' definitions.</summary>
internal sealed class TableCalls(Coordinators coordinators, TimeProvider clock)
{
    private static readonly TimeSpan BuildPollInterval = TimeSpan.FromMilliseconds(250);

    /// <summary>The keys and indexes that are wanted, and that have this state in the stored definition.</summary>
    public static string[] NamesIn(KeyState state, TableDefinition wanted, TableDefinition stored)
    {
        var inState = RulesOf(stored).Where(rule => rule.State == state).Select(rule => rule.Name);
        return [.. inState.Intersect(RulesOf(wanted).Select(rule => rule.Name))];
    }

    /// <summary>Creates the table, or adds what it lacks.</summary>
    /// <returns>True if the table is new.</returns>
    public Task<bool> DefineAsync(TableDefinition definition, CancellationToken cancellation) =>
        DefineAsync(definition, dropsKeys: false, dropsIndexes: false, cancellation);

    /// <summary>The same, and it may drop the keys or the indexes that the definition leaves out.</summary>
    public Task<bool> DefineAsync(
        TableDefinition definition,
        bool dropsKeys,
        bool dropsIndexes,
        CancellationToken cancellation
    )
    {
        if (definition.Indexes is not null)
        {
            return GrainCall.OnceAsync(
                () => coordinators.Indexes.DefineAsync(definition, dropsKeys, dropsIndexes),
                cancellation
            );
        }

        // Silos of every release can take these.
        var sent = definition with { Keys = Array.ConvertAll(definition.Keys, GuardedFromOldSilos) };
        if (dropsKeys)
        {
            return GrainCall.OnceAsync(() => coordinators.Tables.ReplaceAsync(sent), cancellation);
        }

        return GrainCall.OnceAsync(() => coordinators.Tables.DefineAsync(sent), cancellation);
    }

    public Task DropKeyAsync(string table, string key, CancellationToken cancellation) =>
        GrainCall.OnceAsync(() => coordinators.Tables.DropKeyAsync(table, key), cancellation);

    public Task DropIndexAsync(string table, string index, CancellationToken cancellation) =>
        GrainCall.OnceAsync(() => coordinators.Indexes.DropAsync(table, index), cancellation);

    public Task DropAsync(string table, CancellationToken cancellation) =>
        GrainCall.OnceAsync(() => coordinators.Removals.DropTableAsync(table), cancellation);

    /// <summary>Returns the stored definition once none of these keys and indexes is being built.</summary>
    public async Task<TableDefinition> AwaitBuildAsync(TableDefinition wanted, CancellationToken cancellation)
    {
        while (true)
        {
            var stored = await GetAsync(wanted.Name, cancellation);
            if (NamesIn(KeyState.Building, wanted, stored).Length == 0)
            {
                return stored;
            }

            await Task.Delay(BuildPollInterval, clock, cancellation);
        }
    }

    public Task<TableDefinition[]> ListAsync(CancellationToken cancellation) =>
        GrainCall.RepeatableAsync(() => coordinators.Tables.ListAsync(), cancellation);

    public Task<KeyViolation[]> ListViolationsAsync(string? table, CancellationToken cancellation) =>
        GrainCall.RepeatableAsync(() => coordinators.Tables.ListViolationsAsync(table), cancellation);

    public Task<TableDefinition> GetAsync(string table, CancellationToken cancellation) =>
        GrainCall.RepeatableAsync(() => coordinators.Tables.GetAsync(table), cancellation);

    private static IEnumerable<(string Name, KeyState State)> RulesOf(TableDefinition table)
    {
        var keys = table.Keys.Select(key => (key.Name, key.State));
        var indexes = (table.Indexes ?? []).Select(index => (index.Name, index.State));
        return keys.Concat(indexes);
    }

    /// <summary>
    /// A silo of version 0.1 would skip the fields that it does not know, and store another key than this. So such a
    /// key gets a match that it refuses, and that later silos do not look at.
    /// </summary>
    private static KeyDefinition GuardedFromOldSilos(KeyDefinition key)
    {
        if (key is { Where: null, Matches: null })
        {
            return key;
        }

        return key with
        {
            Match = KeyMatch.Time,
            Matches = key.Matches ?? [key.Match],
        };
    }
}
