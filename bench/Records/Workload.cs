using Uniqorn.Bench.Measuring;

namespace Uniqorn.Bench.Records;

/// <summary>
/// The Uniqorn paper's workload: six operations with equal odds, whose ids and keys are drawn uniformly from pools of
/// one size. Half of each pool, its even numbers, is in use at the start. An update reads its record first.
/// </summary>
internal sealed class Workload(string name, IRecords records, int size)
{
    public const string Refused = " refused";

    public static readonly string[] Operations =
    [
        "create",
        "create_keyless",
        "lookup",
        "update_keys",
        "update_value",
        "delete",
    ];

    private const int Loaders = 512;

    // The prefixes of the names in the three pools. A key's prefix is its number.
    private const string Ids = "id";
    private const string FirstKeys = "0";
    private const string SecondKeys = "1";

    private readonly int poolSize = 2 * size;
    private long lastFreshNumber = 2 * size;
    private long expectedRecords;

    public Side Mixed => new(name, _ => RunAnyAsync());

    /// <summary>Lookups that all find their record, which holds until the mix has run.</summary>
    public Side Lookups => new(name, _ => FindLoadedAsync());

    public static string AnyOperation() => Operations[Random.Shared.Next(Operations.Length)];

    /// <summary>Fills an empty table with so many records.</summary>
    public static async Task<Workload> LoadAsync(string name, IRecords records, int size)
    {
        var workload = new Workload(name, records, size);
        var parallel = new ParallelOptions { MaxDegreeOfParallelism = Loaders };
        await Parallel.ForAsync(0, size, parallel, (position, _) => workload.LoadRecordAsync(2 * position));
        return workload;
    }

    /// <summary>Creates that all succeed, with ids and keys from beyond the pools.</summary>
    public Side Creates(int keys = 2) => new(name, _ => CreateFreshAsync(keys));

    /// <summary>Throws unless the table has what the acknowledged creates and deletes leave.</summary>
    public void Check(long stored)
    {
        if (stored != expectedRecords)
        {
            throw new InvalidOperationException($"{name} has {stored} records, and should have {expectedRecords}.");
        }
    }

    /// <returns>False if the call was refused.</returns>
    public Task<bool> RunAsync(string operation)
    {
        var id = Any(Ids);
        return operation switch
        {
            "create" => CreateAsync(id, AnyKeys()),
            "create_keyless" => CreateAsync(id, keys: []),
            "lookup" => records.FindAsync(Any(FirstKeys)),
            "delete" => DeleteAsync(Any(FirstKeys)),
            "update_keys" => UpdateAsync(id, AnyKeys()),
            _ => UpdateAsync(id, newKeys: null),
        };
    }

    private static void Require(bool succeeded, string kind)
    {
        if (!succeeded)
        {
            throw new InvalidOperationException($"A {kind} was refused.");
        }
    }

    private async Task<string> RunAnyAsync()
    {
        var operation = AnyOperation();
        var succeeded = await RunAsync(operation);
        return succeeded ? operation : operation + Refused;
    }

    private async Task<string> FindLoadedAsync()
    {
        var key = Payloads.Name(FirstKeys, 2 * Random.Shared.Next(size));
        Require(await records.FindAsync(key), "lookup");
        return "lookup";
    }

    private async ValueTask LoadRecordAsync(int number)
    {
        Require(await CreateNumberedAsync(number, keyCount: 2), "create");
    }

    private async Task<string> CreateFreshAsync(int keyCount)
    {
        var number = Interlocked.Increment(ref lastFreshNumber);
        Require(await CreateNumberedAsync(number, keyCount), "create");
        return "create";
    }

    /// <summary>Creates the record whose id and keys all have this number in their pools.</summary>
    private Task<bool> CreateNumberedAsync(long number, int keyCount)
    {
        string[] keys = [.. Enumerable.Range(0, keyCount).Select(key => Payloads.Name($"{key}", number))];
        return CreateAsync(Payloads.Name(Ids, number), keys);
    }

    private async Task<bool> CreateAsync(string id, string[] keys)
    {
        var created = await records.CreateAsync(id, keys, Payloads.Value(keys));
        if (created)
        {
            Interlocked.Increment(ref expectedRecords);
        }

        return created;
    }

    private async Task<bool> DeleteAsync(string key)
    {
        var deleted = await records.DeleteAsync(key);
        if (deleted)
        {
            Interlocked.Decrement(ref expectedRecords);
        }

        return deleted;
    }

    /// <summary>With no new keys, the record keeps those that it has.</summary>
    private async Task<bool> UpdateAsync(string id, string[]? newKeys)
    {
        if (await records.GetAsync(id) is not { } record)
        {
            return false;
        }

        var value = newKeys is null ? Payloads.Like(record.Value.Span) : Payloads.Value(newKeys);
        return await records.ReplaceAsync(id, record.Version, newKeys, value);
    }

    private string[] AnyKeys() => [Any(FirstKeys), Any(SecondKeys)];

    private string Any(string pool) => Payloads.Name(pool, Random.Shared.Next(poolSize));
}
