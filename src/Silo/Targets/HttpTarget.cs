using System.Text.Json;
using Uniqorn.Grains.Maintenance;
using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Counters.Regions;
using Uniqorn.Protocol.Maintenance;
using Uniqorn.Silo.Json;

namespace Uniqorn.Silo.Targets;

/// <summary>A running silo, through its HTTP API.</summary>
internal sealed class HttpTarget(SiloApi silo) : ITarget
{
    public Task DefineAsync(TableDefinition table, CancellationToken cancellation) =>
        silo.PutAsync(PathOf(table.Name), JsonText.Serialize(TableJson.Of(table)), cancellation);

    public Task<TableDefinition> GetTableAsync(string table, CancellationToken cancellation) =>
        silo.GetAsync(PathOf(table), reply => TableJson.Read(table, reply), cancellation);

    public Task CreateAsync(string table, string id, ReadOnlyMemory<byte> value, CancellationToken cancellation) =>
        silo.PostAsync($"{PathOf(table)}/records", RecordJson.OfIdAndValue(id, value), cancellation);

    public async Task<bool> HasIdAsync(string table, string id, CancellationToken cancellation) =>
        await silo.GetRecordAsync($"{PathOf(table)}/records/{Uri.EscapeDataString(id)}", cancellation) is not null;

    public Task<StoredRecord?> FindAsync(string table, KeyLookup key, CancellationToken cancellation)
    {
        var path = $"{PathOf(table)}/keys/{Uri.EscapeDataString(key.Name)}";
        var query = string.Join('&', key.Values.Select(value => $"value={Uri.EscapeDataString(value.Text)}"));
        return silo.GetRecordAsync($"{path}?{query}", cancellation);
    }

    public Task<RecordPage> ListAsync(string table, int limit, string? cursor, CancellationToken cancellation) =>
        silo.GetAsync($"{PathOf(table)}/records?limit={limit}&cursor={cursor}", RecordJson.ReadPage, cancellation);

    public Task<JobReport> RunAsync(
        JobKind kind,
        int? rowsPerSecond,
        string? rebuildIndex,
        Action<JobReport> progress,
        CancellationToken cancellation
    )
    {
        var job = new RemoteJob(silo, kind, progress);
        return job.RunAsync(rowsPerSecond, rebuildIndex, cancellation);
    }

    public Task<KeyViolation[]> ListViolationsAsync(CancellationToken cancellation) =>
        silo.GetAsync("v1/admin/violations", ReadViolations, cancellation);

    public Task<CounterState> GetCounterAsync(string name, CancellationToken cancellation)
    {
        var escaped = Uri.EscapeDataString(Limits.CheckCounterName(name));
        return silo.GetAsync($"v1/counters/{escaped}", CounterJson.Read, cancellation);
    }

    public Task<CounterState[]> ListCountersAsync(int limit, string? after, CancellationToken cancellation)
    {
        var cursor = Uri.EscapeDataString(after ?? "");
        return silo.GetAsync($"v1/counters?limit={limit}&cursor={cursor}", ReadCounters, cancellation);
    }

    public Task<List<Inheritance>> TakeOverAsync(string[] regions, CancellationToken cancellation) =>
        silo.PostAsync("v1/admin/take-over", JsonText.Serialize(new { regions }), ReadInheritances, cancellation);

    public Task<UpgradeSummary> UpgradeAsync(CancellationToken cancellation) =>
        silo.PostAsync("v1/admin/upgrade", body: default, SiloApi.Deserialize<UpgradeSummary>, cancellation);

    public ValueTask DisposeAsync()
    {
        silo.Dispose();
        return ValueTask.CompletedTask;
    }

    private static string PathOf(string table) => $"v1/tables/{Uri.EscapeDataString(Limits.CheckTableName(table))}";

    private static KeyViolation[] ReadViolations(JsonElement reply) =>
        SiloApi.Deserialize<KeyViolation[]>(reply.GetProperty("violations"));

    private static CounterState[] ReadCounters(JsonElement reply) =>
        Array.ConvertAll(reply.List("items"), CounterJson.Read);

    private static List<Inheritance> ReadInheritances(JsonElement reply) =>
        SiloApi.Deserialize<List<Inheritance>>(reply.GetProperty("counters"));
}
