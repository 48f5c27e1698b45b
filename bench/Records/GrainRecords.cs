using Uniqorn.Bench.Measuring;
using Uniqorn.Protocol.Maintenance;

namespace Uniqorn.Bench.Records;

/// <summary>Uniqorn, through its public grain interface.</summary>
internal sealed class GrainRecords(IRecordGrain[] grains, string table) : IRecords
{
    private IRecordGrain Grain => grains[Random.Shared.Next(grains.Length)];

    public static TableDefinition Definition(string table, int keys) => new(table, [.. Enumerable.Range(0, keys).Select(key => new KeyDefinition($"k{key}", [$"k{key}"]))]);

    public static async Task<GrainRecords> DefineAsync(IGrainFactory grains, string table = "t", int keys = 2)
    {
        await grains.GetGrain<ITableGrain>(0).DefineAsync(Definition(table, keys));
        return new GrainRecords([.. Enumerable.Range(0, 32).Select(id => grains.GetGrain<IRecordGrain>(id))], table);
    }

    /// <summary>The number of records. Throws if the audit finds a broken guarantee.</summary>
    public static async Task<long> AuditAsync(RunningSilo silo)
    {
        var job = silo.Node.Plan(JobKind.Audit, int.MaxValue, null);
        while (job.Passes == 0)
        {
            job = await silo.Node.StepAsync(job, CancellationToken.None);
        }

        return Auditor.IsAlarming(job.Counts) ? throw new InvalidOperationException($"The audit found {string.Join(", ", job.Counts)}.") : job.Counts["records"];
    }

    public Task<bool> CreateAsync(string id, string[] keys, byte[] value) => SucceedsAsync(Grain.WriteAsync(new RecordOperation(RecordOperationKind.Create, table, id, value)));

    public async Task<(string Version, ReadOnlyMemory<byte> Value)?> GetAsync(string id) => await Grain.GetAsync(table, id) is { } record ? (record.ETag, record.Value) : null;

    public Task<bool> ReplaceAsync(string id, string version, string[]? keys, byte[] value) =>
        SucceedsAsync(Grain.WriteAsync(new RecordOperation(RecordOperationKind.Replace, table, id, value, version)));

    public async Task<bool> FindAsync(string key) => await Grain.FindAsync(table, new KeyLookup("k0", [new KeyValue(key)])) is not null;

    public Task<bool> DeleteAsync(string key) => SucceedsAsync(Grain.DeleteByKeyAsync(table, new KeyLookup("k0", [new KeyValue(key)]), null));

    private static async Task<bool> SucceedsAsync(Task call)
    {
        try
        {
            await call;
            return true;
        }
        catch (UniqornException error) when (error is DuplicateKeyException or AlreadyExistsException or NotFoundException or StaleETagException or ConflictException)
        {
            return false;
        }
    }
}
