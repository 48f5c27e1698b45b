namespace Uniqorn;

/// <summary>Defines tables. Like all coordinator grains it is a stateless worker: any integer key will do.</summary>
[Alias("uniqorn.tables")]
public interface ITableGrain : IGrainWithIntegerKey
{
    /// <summary>Creates the table, or confirms that it exists with this definition.</summary>
    /// <returns>True if the table is new.</returns>
    /// <exception cref="AlreadyExistsException">It exists with other keys.</exception>
    [Alias("define")]
    Task<bool> DefineAsync(TableDefinition definition);

    /// <summary>Reads a table's definition.</summary>
    /// <exception cref="NotFoundException">There is no such table.</exception>
    [Alias("get")]
    Task<TableDefinition> GetAsync(string table);
}
