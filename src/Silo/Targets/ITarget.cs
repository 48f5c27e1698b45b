using Uniqorn.Grains.Maintenance;
using Uniqorn.Protocol.Counters.Regions;
using Uniqorn.Protocol.Maintenance;

namespace Uniqorn.Silo.Targets;

/// <summary>What a command works on: a running silo, or the shards themselves.</summary>
internal interface ITarget : IAsyncDisposable
{
    Task DefineAsync(TableDefinition table, CancellationToken cancellation);

    Task<TableDefinition> GetTableAsync(string table, CancellationToken cancellation);

    Task CreateAsync(string table, string id, ReadOnlyMemory<byte> value, CancellationToken cancellation);

    Task<bool> HasIdAsync(string table, string id, CancellationToken cancellation);

    Task<StoredRecord?> FindAsync(string table, KeyLookup key, CancellationToken cancellation);

    Task<RecordPage> ListAsync(string table, int limit, string? cursor, CancellationToken cancellation);

    /// <summary>Runs a job to its end, and tells how far it has got on the way.</summary>
    Task<JobReport> RunAsync(
        JobKind kind,
        int? rowsPerSecond,
        string? rebuildIndex,
        Action<JobReport> progress,
        CancellationToken cancellation
    );

    Task<KeyViolation[]> ListViolationsAsync(CancellationToken cancellation);

    Task<CounterState> GetCounterAsync(string name, CancellationToken cancellation);

    Task<CounterState[]> ListCountersAsync(int limit, string? after, CancellationToken cancellation);

    Task<List<Inheritance>> TakeOverAsync(string[] regions, CancellationToken cancellation);

    Task<UpgradeSummary> UpgradeAsync(CancellationToken cancellation);
}
