namespace Uniqorn.Bench.Records;

/// <summary>Uniqorn, through its typed client.</summary>
internal sealed class ClientRecords(Table<Document> table) : IRecords
{
    /// <summary>Whether each create has an idempotency key of its own.</summary>
    private bool IsIdempotent { get; init; }

    public static TableDefinition Definition(string table, int keys)
    {
        var names = Enumerable.Range(0, keys).Select(key => $"k{key}");
        return new TableDefinition(table, [.. names.Select(name => new KeyDefinition(name, [name]))]);
    }

    public static async Task<ClientRecords> DefineAsync(UniqornClient db, string table = "t", int keys = 2)
    {
        await db.DefineAsync(Definition(table, keys), CancellationToken.None);
        return new ClientRecords(db.Table<Document>(table));
    }

    public ClientRecords WithIdempotencyKeys() => new(table) { IsIdempotent = true };

    public Task<bool> CreateAsync(string id, Document value) =>
        SucceedsAsync(table.CreateAsync(id, value, idempotencyKey: IsIdempotent ? id : null));

    public async Task<VersionedValue?> GetAsync(string id)
    {
        var record = await table.GetAsync(id);
        return record is null ? null : new VersionedValue(record.ETag, record.Value);
    }

    public Task<bool> ReplaceAsync(string id, string version, Document value, bool changesKeys) =>
        SucceedsAsync(table.ReplaceAsync(id, value, ifMatch: version));

    public async Task<bool> FindAsync(string key)
    {
        var record = await table.FindAsync("k0", key);
        return record is not null;
    }

    public Task<bool> DeleteAsync(string key) => SucceedsAsync(table.DeleteByKeyAsync("k0", key));

    private static async Task<bool> SucceedsAsync(Task call)
    {
        try
        {
            await call;
            return true;
        }
        catch (UniqornException error) when (IsRefusal(error))
        {
            return false;
        }
    }

    private static bool IsRefusal(UniqornException error) =>
        error
            is DuplicateKeyException
                or AlreadyExistsException
                or NotFoundException
                or StaleETagException
                or ConflictException;
}
