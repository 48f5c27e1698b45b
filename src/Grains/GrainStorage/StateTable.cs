namespace Uniqorn.Grains.GrainStorage;

/// <summary>
/// A table that is defined before its first use. A silo that joins a cluster may activate grains before its start has
/// defined anything, and none of their writes may slip past a key.
/// </summary>
internal sealed class StateTable(UniqornClient db, TableDefinition definition)
{
    private volatile bool isDefined;

    public TableDefinition Definition => definition;

    public async ValueTask<Table<T>> OpenAsync<T>(CancellationToken cancellation)
    {
        if (!isDefined)
        {
            // A key guards new writes from here on, so no grain need wait for its build.
            await db.Connection.Tables.DefineAsync(definition, cancellation);
            isDefined = true;
        }

        return db.Table<T>(definition.Name);
    }
}
