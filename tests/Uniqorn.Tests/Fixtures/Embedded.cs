using System.Runtime.CompilerServices;
using System.Text;
using System.Text.Json;
using Microsoft.Extensions.Logging.Abstractions;
using Uniqorn.Calls;
using Uniqorn.Grains.Coordinators;
using Uniqorn.Grains.Counters;
using Uniqorn.Grains.Hosting;
using Uniqorn.Protocol.Maintenance;
using Uniqorn.Tests.Exploration.Harness;

namespace Uniqorn.Tests.Fixtures;

/// <summary>The client, grains, protocol and stores in one process, without a silo between them.</summary>
internal sealed class Embedded(Node node) : IAsyncDisposable
{
    public Node Node => node;

    public UniqornClient Db { get; } = new(Connect(node.Boundary, TimeProvider.System));

    /// <param name="boundary">The silo.</param>
    /// <param name="clock">The caller's clock.</param>
    /// <param name="network">Stands between the caller and the transaction grain.</param>
    /// <param name="counterOf">Gives a counter's grain.</param>
    /// <param name="locksAtOnce">Whether first attempts lock what they read, as beside a silo of version 0.1.</param>
    public static Connection Connect(
        Boundary boundary,
        TimeProvider clock,
        Func<TransactionGrain, TransactionRelay>? network = null,
        Func<string, ICounterGrain>? counterOf = null,
        bool locksAtOnce = false
    )
    {
        var direct = new TransactionGrain(boundary);
        var relay = network?.Invoke(direct);
        var coordinators = new Coordinators(
            () => new TableGrain(boundary),
            () => new RecordGrain(boundary),
            () => new ListingGrain(boundary),
            () => new IndexGrain(boundary),
            () => new RemovalGrain(boundary),
            () => (ITransactionGrain?)relay ?? direct,
            () => (IUnlockedGrain?)relay ?? direct,
            () => new DirectCounterGrain(boundary),
            counterOf ?? (name => new CounterGrain(name, boundary))
        )
        {
            MayReadUnlocked = () => !locksAtOnce,
        };
        return new Connection(coordinators, clock);
    }

    /// <summary>Runs a job to its end, and gives the counts that are not zero.</summary>
    public async Task<string> RunAsync(JobKind kind, string? rebuildIndex = null)
    {
        var job = kind is JobKind.Build or JobKind.Mend
            ? await node.Engine.Jobs.FindDueAsync(kind, int.MaxValue)
            : node.Plan(kind, int.MaxValue, rebuildIndex);
        while (job is { IsDone: false })
        {
            job = await node.StepAsync(job, CancellationToken.None);
        }

        return string.Join(
            ", ",
            (job?.Counts ?? []).Where(count => count.Value != 0).Select(count => $"{count.Key} {count.Value}")
        );
    }

    public static async Task<Embedded> StartAsync(UniqornOptions? options = null, string? cluster = null) =>
        new(
            await Node.StartAsync(
                options ?? new UniqornOptions().UseInMemory(),
                cluster ?? Guid.NewGuid().ToString(),
                NullLogger.Instance
            )
        );

    public static UniqornOptions Options(IEnumerable<ShardOptions> data, IEnumerable<ShardOptions>? index = null) =>
        new UniqornOptions().With(data, index);

    public ValueTask DisposeAsync() => node.DisposeAsync();
}

internal static class Shorthand
{
    public static UniqornOptions With(
        this UniqornOptions options,
        IEnumerable<ShardOptions> data,
        IEnumerable<ShardOptions>? index = null
    )
    {
        data.ToList().ForEach(options.DataShards.Add);
        index?.ToList().ForEach(options.IndexShards.Add);
        return options;
    }

    public static byte[] Utf8(this string text) => Encoding.UTF8.GetBytes(text);

    public static string Text(this ReadOnlyMemory<byte> bytes) => Encoding.UTF8.GetString(bytes.Span);

    public static JsonElement Json(this string text) => JsonElement.Parse(text);

    public static Task<Table<User>> DefineUsersAsync(this UniqornClient db, string name = "users") =>
        db.DefineTableAsync<User>(name, table =>
            table.Unique("email", user => user.Email, KeyMatch.IgnoreCase).Unique("phone", user => user.Phone)
        );

    /// <summary>Waits for a task to end, and leaves any failure in it for the test to look at.</summary>
    public static ConfiguredTaskAwaitable EndedAsync(this Task task) =>
        task.ConfigureAwait(ConfigureAwaitOptions.ContinueOnCapturedContext | ConfigureAwaitOptions.SuppressThrowing);

    /// <summary>Repeats a call for as long as it loses races.</summary>
    public static async Task<T> PastConflictsAsync<T>(Func<Task<T>> callAsync)
    {
        while (true)
        {
            try
            {
                return await callAsync();
            }
            catch (ConflictException)
            {
                await Task.Delay(Random.Shared.Next(5));
            }
        }
    }
}

internal sealed record User(string? Email, string? Phone = null, int Balance = 0, string? Note = null);
