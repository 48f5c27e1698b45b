using Uniqorn.Bench.Measuring;

namespace Uniqorn.Bench.Records;

/// <summary>
/// The Uniqorn paper's workload: six operations with equal odds, whose ids and keys are drawn uniformly from pools of
/// one size. Half of each pool is in use at the start. An update reads its record first.
/// </summary>
internal sealed class Workload(string name, IRecords records, int size)
{
    public const string Refused = " refused";

    public static readonly string[] Operations = ["create", "create_keyless", "lookup", "update_keys", "update_value", "delete"];

    private readonly int pool = 2 * size;
    private long fresh = 2 * size;
    private long expected;

    public Side Mixed => new(name, async _ =>
    {
        var operation = Operations[Random.Shared.Next(Operations.Length)];
        return await RunAsync(operation) ? operation : operation + Refused;
    });

    /// <summary>Lookups that all find their record, which holds until the mix has run.</summary>
    public Side Lookups => new(name, async _ => Require(await records.FindAsync(Payloads.Name("0", 2 * Random.Shared.Next(size))), "lookup"));

    /// <summary>Creates that all succeed, with ids and keys from beyond the pools.</summary>
    public Side Creates(int keys = 2) => new(name, async _ => Require(await CreateAsync(Interlocked.Increment(ref fresh), keys), "create"));

    public async Task<Workload> LoadAsync()
    {
        await Parallel.ForAsync(0, size, new ParallelOptions { MaxDegreeOfParallelism = 512 }, async (number, _) => Require(await CreateAsync(2 * number, keys: 2)));
        return this;
    }

    /// <summary>Throws unless the table has what the acknowledged creates and deletes leave.</summary>
    public void Check(long stored) => _ = stored == expected ? stored : throw new InvalidOperationException($"{name} has {stored} records, and should have {expected}.");

    public async Task<bool> RunAsync(string operation)
    {
        var id = Any("id");
        switch (operation)
        {
            case "create" or "create_keyless":
                string[] keys = operation is "create" ? [Any("0"), Any("1")] : [];
                return Count(await records.CreateAsync(id, keys, Payloads.Value(keys)), 1);
            case "lookup":
                return await records.FindAsync(Any("0"));
            case "delete":
                return Count(await records.DeleteAsync(Any("0")), -1);
            default:
                string[]? next = operation is "update_keys" ? [Any("0"), Any("1")] : null;
                return await records.GetAsync(id) is var (version, value) && await records.ReplaceAsync(id, version, next, next is null ? Payloads.Like(value.Span) : Payloads.Value(next));
        }
    }

    private static string Require(bool succeeded, string kind = "create") => succeeded ? kind : throw new InvalidOperationException($"A {kind} was refused.");

    private async Task<bool> CreateAsync(long number, int keys)
    {
        string[] values = [.. Enumerable.Range(0, keys).Select(key => Payloads.Name($"{key}", number))];
        return Count(await records.CreateAsync(Payloads.Name("id", number), values, Payloads.Value(values)), 1);
    }

    private string Any(string prefix) => Payloads.Name(prefix, Random.Shared.Next(pool));

    private bool Count(bool succeeded, int change)
    {
        Interlocked.Add(ref expected, succeeded ? change : 0);
        return succeeded;
    }
}
