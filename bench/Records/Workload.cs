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
    private const int PrimeStride = 7919;

    // The prefixes of the names in the three pools. A key's prefix is its number.
    private const string Ids = "id";
    private const string FirstKeys = "0";
    private const string SecondKeys = "1";

    private readonly int poolSize = 2 * size;
    private Progress progress = new() { LastFreshNumber = 2 * size };

    public Side Mixed => SideOf(_ => RunAnyAsync());

    /// <summary>Lookups that all find their record, which holds until the mix has run.</summary>
    public Side Lookups => SideOf(_ => FindLoadedAsync(Random.Shared.Next(size)));

    public static string AnyOperation() => Operations[Random.Shared.Next(Operations.Length)];

    /// <summary>Fills an empty table with so many records.</summary>
    public static async Task<Workload> LoadAsync(string name, IRecords records, int size)
    {
        var workload = new Workload(name, records, size);
        var parallel = new ParallelOptions { MaxDegreeOfParallelism = Loaders };
        await Parallel.ForAsync(0, size, parallel, (position, _) => workload.LoadRecordAsync(2 * position));
        return workload;
    }

    /// <summary>Looks each loaded record up once. Random lookups would take half a minute to fill the caches.</summary>
    public Task FindAllAsync()
    {
        var parallel = new ParallelOptions { MaxDegreeOfParallelism = Loaders };
        return Parallel.ForAsync(0, size, parallel, async (position, _) => await FindLoadedAsync(position));
    }

    /// <summary>Creates that all succeed, with ids and keys from beyond the pools.</summary>
    public Side Creates(int keys = 2) => SideOf(_ => CreateFreshAsync(keys));

    /// <summary>The same creates, so many to a request.</summary>
    public Side CreatesInBatches(HttpRecords http, int batchSize)
    {
        return SideOf(CreateBatchAsync);

        async Task<string> CreateBatchAsync(int caller)
        {
            var numbers = Enumerable.Range(0, batchSize).Select(_ => NextFreshNumber());
            await http.CreateAllAsync(numbers.Select(number => (Payloads.Name(Ids, number), Numbered(number, 2))));
            Interlocked.Add(ref progress.ExpectedRecords, batchSize);
            return "create";
        }
    }

    /// <summary>Lookups that take each key once, and then have the silo forget them all before they start over.</summary>
    public Side FirstLookups(Action forget)
    {
        long made = 0;
        return SideOf(FindNextAsync);

        Task<string> FindNextAsync(int caller)
        {
            var position = (Interlocked.Increment(ref made) - 1) % size;
            if (position == 0)
            {
                forget();
            }

            // In another order than that of the load, which left neighbours on one page.
            return FindLoadedAsync(position * PrimeStride % size);
        }
    }

    /// <summary>The same table, by another route.</summary>
    public Workload Through(IRecords route) => new(name, route, size) { progress = progress };

    /// <summary>Throws unless the table has what the acknowledged creates and deletes leave.</summary>
    public void Check(long stored)
    {
        var expected = progress.ExpectedRecords;
        if (stored != expected)
        {
            throw new InvalidOperationException($"{name} has {stored} records, and should have {expected}.");
        }
    }

    /// <returns>False if the call was refused.</returns>
    public Task<bool> RunAsync(string operation)
    {
        var id = Any(Ids);
        return operation switch
        {
            "create" => CreateAsync(id, Document.With(AnyKeys())),
            "create_keyless" => CreateAsync(id, Document.With()),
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

    /// <summary>The value whose keys all have this number in their pools.</summary>
    private static Document Numbered(long number, int keyCount) =>
        Document.With([.. Enumerable.Range(0, keyCount).Select(key => Payloads.Name($"{key}", number))]);

    private Side SideOf(Work work) => new(name, work) { Pool = (records as Baseline)?.Pool };

    private long NextFreshNumber() => Interlocked.Increment(ref progress.LastFreshNumber);

    private async Task<string> RunAnyAsync()
    {
        var operation = AnyOperation();
        var succeeded = await RunAsync(operation);
        return succeeded ? operation : operation + Refused;
    }

    private async Task<string> FindLoadedAsync(long position)
    {
        var key = Payloads.Name(FirstKeys, 2 * position);
        Require(await records.FindAsync(key), "lookup");
        return "lookup";
    }

    private async ValueTask LoadRecordAsync(int number)
    {
        Require(await CreateNumberedAsync(number, keyCount: 2), "create");
    }

    private async Task<string> CreateFreshAsync(int keyCount)
    {
        Require(await CreateNumberedAsync(NextFreshNumber(), keyCount), "create");
        return "create";
    }

    private Task<bool> CreateNumberedAsync(long number, int keyCount) =>
        CreateAsync(Payloads.Name(Ids, number), Numbered(number, keyCount));

    private async Task<bool> CreateAsync(string id, Document value)
    {
        var created = await records.CreateAsync(id, value);
        if (created)
        {
            Interlocked.Increment(ref progress.ExpectedRecords);
        }

        return created;
    }

    private async Task<bool> DeleteAsync(string key)
    {
        var deleted = await records.DeleteAsync(key);
        if (deleted)
        {
            Interlocked.Decrement(ref progress.ExpectedRecords);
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

        var value = newKeys is null ? record.Value.WithOtherText() : Document.With(newKeys);
        return await records.ReplaceAsync(id, record.Version, value, changesKeys: newKeys is not null);
    }

    private string[] AnyKeys() => [Any(FirstKeys), Any(SecondKeys)];

    private string Any(string pool) => Payloads.Name(pool, Random.Shared.Next(poolSize));

    /// <summary>What the calls have done to the table, by whichever route.</summary>
    private sealed class Progress
    {
        public long LastFreshNumber;
        public long ExpectedRecords;
    }
}
