namespace Uniqorn;

/// <summary>Defines tables. Like all coordinator grains it is a stateless worker: any integer key will do.</summary>
[Alias("uniqorn.tables")]
public interface ITableGrain : IGrainWithIntegerKey
{
    /// <summary>Creates the table, or starts to build the keys and indexes that it lacks. It drops none.</summary>
    /// <returns>True if the table is new.</returns>
    /// <exception cref="AlreadyExistsException">It has a key of the same name that is defined otherwise.</exception>
    [Alias("define")]
    Task<bool> DefineAsync(TableDefinition definition);

    /// <summary>
    /// Creates the table, or gives it exactly these keys and, unless their list is null, these indexes. Those that are
    /// not listed are dropped.
    /// </summary>
    /// <returns>True if the table is new.</returns>
    [Alias("replace")]
    Task<bool> ReplaceAsync(TableDefinition definition);

    /// <summary>Drops one key.</summary>
    /// <exception cref="NotFoundException">There is no such table or key.</exception>
    [Alias("drop-key")]
    Task DropKeyAsync(string table, string key);

    /// <summary>Reads a table's definition.</summary>
    /// <exception cref="NotFoundException">There is no such table.</exception>
    [Alias("get")]
    Task<TableDefinition> GetAsync(string table);

    /// <summary>Reads every table's definition.</summary>
    [Alias("list")]
    Task<TableDefinition[]> ListAsync();

    /// <summary>The present violations of one table, or of all, up to 1,000 records.</summary>
    [Alias("violations")]
    Task<KeyViolation[]> ListViolationsAsync(string? table);
}
