namespace Uniqorn.Bench.Records;

/// <summary>Uniqorn, through its public grain interface.</summary>
internal sealed class GrainRecords(IRecordGrain[] grains, string table) : IRecords
{
    private const int Coordinators = 32;

    private IRecordGrain AnyGrain => grains[Random.Shared.Next(grains.Length)];

    public static TableDefinition Definition(string table, int keys)
    {
        var names = Enumerable.Range(0, keys).Select(key => $"k{key}");
        return new TableDefinition(table, [.. names.Select(name => new KeyDefinition(name, [name]))]);
    }

    public static async Task<GrainRecords> DefineAsync(IGrainFactory grains, string table = "t", int keys = 2)
    {
        await grains.GetGrain<ITableGrain>(0).DefineAsync(Definition(table, keys));
        var coordinators = Enumerable.Range(0, Coordinators).Select(id => grains.GetGrain<IRecordGrain>(id));
        return new GrainRecords([.. coordinators], table);
    }

    public Task<bool> CreateAsync(string id, string[] keys, byte[] value)
    {
        var create = new RecordOperation(RecordOperationKind.Create, table, id, value);
        return SucceedsAsync(AnyGrain.WriteAsync(create));
    }

    public async Task<VersionedValue?> GetAsync(string id)
    {
        var record = await AnyGrain.GetAsync(table, id);
        return record is null ? null : new VersionedValue(record.ETag, record.Value);
    }

    public Task<bool> ReplaceAsync(string id, string version, string[]? keys, byte[] value)
    {
        var replace = new RecordOperation(RecordOperationKind.Replace, table, id, value, version);
        return SucceedsAsync(AnyGrain.WriteAsync(replace));
    }

    public async Task<bool> FindAsync(string key)
    {
        var record = await AnyGrain.FindAsync(table, ByFirstKey(key));
        return record is not null;
    }

    public Task<bool> DeleteAsync(string key) => SucceedsAsync(AnyGrain.DeleteByKeyAsync(table, ByFirstKey(key), null));

    private static KeyLookup ByFirstKey(string key) => new("k0", [new KeyValue(key)]);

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
