using System.Diagnostics;
using System.Net.Http.Headers;
using System.Text.Json;
using Uniqorn.Grains.Maintenance;
using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Counters.Regions;
using Uniqorn.Protocol.Maintenance;
using Uniqorn.Silo.Commands;
using Uniqorn.Silo.Http;

namespace Uniqorn.Silo.Targets;

/// <summary>A running silo, through its HTTP API.</summary>
internal sealed class HttpTarget : ITarget
{
    // Enough calls at once to fill the silo's batches.
    private const int Connections = 128;

    // A job whose silo has died is taken up by another once the cluster has noticed.
    private static readonly TimeSpan JobPatience = TimeSpan.FromSeconds(90);
    private static readonly TimeSpan ShardPatience = TimeSpan.FromSeconds(15);

    private readonly HttpClient http;

    private HttpTarget(string url, string? apiKey)
    {
        if (!Uri.TryCreate(url.TrimEnd('/') + "/", UriKind.Absolute, out var address) || address is not { Scheme: "http" or "https", UserInfo: "" })
        {
            throw new UsageException("--url must look like http://127.0.0.1:7070.");
        }

        http = new HttpClient(new SocketsHttpHandler { MaxConnectionsPerServer = Connections, AllowAutoRedirect = false, UseProxy = !address.IsLoopback }) { BaseAddress = address };
        if (!string.IsNullOrWhiteSpace(apiKey))
        {
            http.DefaultRequestHeaders.Authorization = new AuthenticationHeaderValue("Bearer", apiKey.Trim());
        }
    }

    public static HttpTarget At(string url) => new(url, Environment.GetEnvironmentVariable("UNIQORN_API_KEY"));

    public Task<JsonElement> GetAsync(string path, CancellationToken cancellation) => SendAsync(HttpMethod.Get, path, null, reply => reply.Clone(), cancellation);

    public Task DefineAsync(TableDefinition table, CancellationToken cancellation) =>
        SendAsync(HttpMethod.Put, PathOf(table.Name), json => JsonSerializer.Serialize(json, TableJson.Of(table)), _ => true, cancellation);

    public Task<TableDefinition> GetTableAsync(string table, CancellationToken cancellation) =>
        SendAsync(HttpMethod.Get, PathOf(table), null, reply => TableJson.Read(table, reply), cancellation);

    public Task CreateAsync(string table, string id, ReadOnlyMemory<byte> value, CancellationToken cancellation) => SendAsync(
        HttpMethod.Post,
        $"{PathOf(table)}/records",
        json =>
        {
            json.WriteStartObject();
            json.WriteString("id", id);
            json.WriteValue(value.Span);
            json.WriteEndObject();
        },
        _ => true,
        cancellation);

    public Task<bool> HasIdAsync(string table, string id, CancellationToken cancellation) => ExistsAsync($"{PathOf(table)}/records/{Uri.EscapeDataString(id)}", cancellation);

    public Task<bool> HasKeyAsync(string table, KeyLookup key, CancellationToken cancellation) =>
        ExistsAsync($"{PathOf(table)}/keys/{Uri.EscapeDataString(key.Name)}?{string.Join('&', key.Values.Select(value => $"value={Uri.EscapeDataString(value.Text)}"))}", cancellation);

    public Task<RecordPage> ListAsync(string table, int limit, string? cursor, CancellationToken cancellation) => SendAsync(
        HttpMethod.Get,
        $"{PathOf(table)}/records?limit={limit}&cursor={cursor}",
        null,
        reply => new RecordPage(Array.ConvertAll(reply.List("items"), item => new StoredRecord(item.Text("id"), item.Text("etag"), item.Value())), reply.OptionalText("cursor")),
        cancellation);

    public async Task<JobReport> RunAsync(JobKind kind, int? rowsPerSecond, string? rebuildIndex, Action<JobReport> progress, CancellationToken cancellation)
    {
        var path = $"v1/admin/{kind.ToString().ToLowerInvariant()}";
        var report = await SendAsync(HttpMethod.Post, path, json => JsonSerializer.Serialize(json, new { rowsPerSecond, rebuildIndex }), Read<JobReport>, cancellation);
        for (var stalled = Stopwatch.StartNew(); report.State is not JobReport.Done; await Task.Delay(100, cancellation))
        {
            try
            {
                report = await SendAsync(HttpMethod.Get, path, null, Read<JobReport>, cancellation);
            }
            catch (UnavailableException) when (stalled.Elapsed < JobPatience)
            {
                continue;
            }

            progress(report);
            if (report.State is JobReport.Running)
            {
                stalled.Restart();
            }
            else if (report.State is JobReport.Waiting ? stalled.Elapsed > ShardPatience : report.State is not JobReport.Done)
            {
                throw new UsageException(report.WaitsFor is { } cause ? $"The job waits, and the cluster will go on with it when it can. {cause}" : "The job was cancelled.");
            }
        }

        return report;
    }

    public Task<KeyViolation[]> ListViolationsAsync(CancellationToken cancellation) =>
        SendAsync(HttpMethod.Get, "v1/admin/violations", null, reply => Read<KeyViolation[]>(reply.GetProperty("violations")), cancellation);

    public Task<CounterState> GetCounterAsync(string name, CancellationToken cancellation) =>
        SendAsync(HttpMethod.Get, $"v1/counters/{Uri.EscapeDataString(Limits.CheckCounterName(name))}", null, CounterOf, cancellation);

    public Task<CounterState[]> ListCountersAsync(int limit, string? after, CancellationToken cancellation) =>
        SendAsync(HttpMethod.Get, $"v1/counters?limit={limit}&cursor={Uri.EscapeDataString(after ?? "")}", null, reply => Array.ConvertAll(reply.List("items"), CounterOf), cancellation);

    public Task<List<Inheritance>> TakeOverAsync(string[] regions, CancellationToken cancellation) =>
        SendAsync(HttpMethod.Post, "v1/admin/take-over", json => JsonSerializer.Serialize(json, new { regions }), reply => Read<List<Inheritance>>(reply.GetProperty("counters")), cancellation);

    public ValueTask DisposeAsync()
    {
        http.Dispose();
        return ValueTask.CompletedTask;
    }

    private static T Read<T>(JsonElement reply) => reply.Deserialize<T>(JsonSerializerOptions.Web)!;

    private static CounterState CounterOf(JsonElement counter) => new(
        counter.Text("name"),
        counter.GetProperty("value").GetInt64(),
        counter.OptionalWhole("min"),
        counter.OptionalWhole("max"),
        [.. counter.GetProperty("rights").EnumerateObject().Select(region => Read<RegionRights>(region.Value) with { Region = region.Name })]);

    private static string PathOf(string table) => $"v1/tables/{Uri.EscapeDataString(Limits.CheckTableName(table))}";

    private async Task<bool> ExistsAsync(string path, CancellationToken cancellation)
    {
        try
        {
            return await SendAsync(HttpMethod.Get, path, null, _ => true, cancellation);
        }
        catch (NotFoundException)
        {
            return false;
        }
    }

    private async Task<T> SendAsync<T>(HttpMethod method, string path, Action<Utf8JsonWriter>? write, Func<JsonElement, T> read, CancellationToken cancellation)
    {
        using var request = new HttpRequestMessage(method, path);
        request.Content = write is null ? null : new ReadOnlyMemoryContent(Replies.ToJson(write)) { Headers = { ContentType = new MediaTypeHeaderValue("application/json") } };
        try
        {
            using var response = await http.SendAsync(request, cancellation);
            using var reply = JsonDocument.Parse(await response.Content.ReadAsByteArrayAsync(cancellation), new JsonDocumentOptions { MaxDepth = 2 * Limits.ValueDepth });
            var body = reply.RootElement;
            return response.IsSuccessStatusCode
                ? read(body)
                : throw Problems.ToException(body.OptionalText("code"), body.OptionalText("detail") ?? "", body.OptionalText("key")) ?? (Exception)new JsonException();
        }
        catch (Exception error) when (error is JsonException or InvalidOperationException)
        {
            throw new UsageException($"{http.BaseAddress} does not answer like a Uniqorn silo. Check --url.");
        }
        catch (Exception error) when (error is HttpRequestException || (error is TaskCanceledException && !cancellation.IsCancellationRequested))
        {
            throw new UsageException($"The silo at {http.BaseAddress} did not answer: {error.Message}");
        }
    }
}
