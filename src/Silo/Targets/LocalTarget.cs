using Microsoft.Extensions.Logging.Abstractions;
using Uniqorn.Grains.Coordinators;
using Uniqorn.Grains.Hosting;

namespace Uniqorn.Silo.Targets;

/// <summary>
/// Runs the coordinators in this process, with no silo and no port. They hold no state, so this is as safe beside
/// running silos as one more silo would be.
/// </summary>
internal sealed class LocalTarget(Node node) : ITarget
{
    private readonly TableGrain tables = new(node.Engine);
    private readonly RecordGrain records = new(node.Engine);

    public static async Task<ITarget> OpenAsync(UniqornOptions options) => new LocalTarget(await Node.StartAsync(options, Guid.NewGuid().ToString(), NullLogger.Instance));

    public Task DefineAsync(TableDefinition table, CancellationToken cancellation) => tables.DefineAsync(table);

    public Task<TableDefinition> GetTableAsync(string table, CancellationToken cancellation) => tables.GetAsync(table);

    public Task CreateAsync(string table, string id, ReadOnlyMemory<byte> value, CancellationToken cancellation) =>
        records.WriteAsync(new RecordOperation(RecordOperationKind.Create, table, id, value));

    public async Task<bool> HasIdAsync(string table, string id, CancellationToken cancellation) => await records.GetAsync(table, id) is not null;

    public async Task<bool> HasKeyAsync(string table, KeyLookup key, CancellationToken cancellation) => await records.FindAsync(table, key) is not null;

    public Task<RecordPage> ListAsync(string table, int limit, string? cursor, CancellationToken cancellation) => records.ListAsync(table, limit, cursor).WaitAsync(cancellation);

    public ValueTask DisposeAsync() => node.DisposeAsync();
}
