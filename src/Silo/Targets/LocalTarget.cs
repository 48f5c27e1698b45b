using Microsoft.Extensions.Logging.Abstractions;
using Uniqorn.Grains.Coordinators;
using Uniqorn.Grains.Counters;
using Uniqorn.Grains.Hosting;
using Uniqorn.Grains.Maintenance;
using Uniqorn.Protocol.Counters.Regions;
using Uniqorn.Protocol.Maintenance;

namespace Uniqorn.Silo.Targets;

/// <summary>
/// Runs the coordinators in this process, with no silo and no port. They hold no state, so this is as safe beside
/// running silos as one more silo would be.
/// </summary>
internal sealed class LocalTarget(Node node) : ITarget
{
    private readonly TableGrain tables = new(node.Boundary);
    private readonly RecordGrain records = new(node.Boundary);
    private readonly DirectCounterGrain counters = new(node.Boundary);

    public static async Task<ITarget> OpenAsync(UniqornOptions options, bool toRebuild)
    {
        // Shards in memory belong to a cluster, so with an id of its own this command shares them with no other.
        var clusterId = Guid.NewGuid().ToString();
        var node = await Node.StartAsync(options, clusterId, NullLogger.Instance, toRebuild: toRebuild);
        return new LocalTarget(node);
    }

    public Task DefineAsync(TableDefinition table, CancellationToken cancellation) => tables.DefineAsync(table);

    public Task<TableDefinition> GetTableAsync(string table, CancellationToken cancellation) => tables.GetAsync(table);

    public Task CreateAsync(string table, string id, ReadOnlyMemory<byte> value, CancellationToken cancellation) =>
        records.WriteAsync(new RecordOperation(RecordOperationKind.Create, table, id, value));

    public async Task<bool> HasIdAsync(string table, string id, CancellationToken cancellation) =>
        await records.GetAsync(table, id) is not null;

    public Task<StoredRecord?> FindAsync(string table, KeyLookup key, CancellationToken cancellation) =>
        records.FindAsync(table, key);

    public Task<RecordPage> ListAsync(string table, int limit, string? cursor, CancellationToken cancellation) =>
        records.ListAsync(table, limit, cursor).WaitAsync(cancellation);

    public async Task<JobReport> RunAsync(
        JobKind kind,
        int? rowsPerSecond,
        string? rebuildIndex,
        Action<JobReport> progress,
        CancellationToken cancellation
    )
    {
        var run = new JobRun { Job = node.Plan(kind, rowsPerSecond, rebuildIndex) };
        while (!run.Job.IsDone)
        {
            cancellation.ThrowIfCancellationRequested();
            var stepped = await node.StepAsync(run.Job, cancellation);
            run = run with { Job = stepped };
            progress(run.Report($"{kind}", null));
        }

        return run.Report($"{kind}", null);
    }

    public Task<KeyViolation[]> ListViolationsAsync(CancellationToken cancellation) => tables.ListViolationsAsync(null);

    public Task<CounterState> GetCounterAsync(string name, CancellationToken cancellation) => counters.GetAsync(name);

    public Task<CounterState[]> ListCountersAsync(int limit, string? after, CancellationToken cancellation) =>
        counters.ListAsync(limit, after);

    public Task<List<Inheritance>> TakeOverAsync(string[] regions, CancellationToken cancellation) =>
        node.Engine.Counters.Takeover.RunAsync(regions).WaitAsync(cancellation);

    public Task<UpgradeSummary> UpgradeAsync(CancellationToken cancellation) =>
        node.Engine.Upgrade.RunAsync().WaitAsync(cancellation);

    public ValueTask DisposeAsync() => node.DisposeAsync();
}
