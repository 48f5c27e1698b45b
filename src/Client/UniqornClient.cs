using System.Text.Json;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Logging;
using Microsoft.Extensions.Logging.Abstractions;
using Uniqorn.Calls;
using Uniqorn.Keys;
using Uniqorn.Tables;
using Uniqorn.Transactions;

namespace Uniqorn;

/// <summary>The typed client. It is the same inside a silo and on a cluster client, and safe to share.</summary>
public sealed partial class UniqornClient
{
    private readonly JsonCodec json;
    private readonly Lookups lookups;
    private readonly ILogger logger;

    // Null only for a client that stands on a bare connection, which no application can get.
    private readonly GrainFinder? finder;

    /// <summary>Makes a client by hand, for example over a test cluster's <c>Client</c>.</summary>
    /// <param name="grains">A silo's grain factory, or a cluster client.</param>
    /// <param name="json">
    /// How values become JSON. The default is <see cref="JsonSerializerOptions.Web"/>, with names in camel case.
    /// </param>
    public UniqornClient(IGrainFactory grains, JsonSerializerOptions? json = null)
        : this(grains, json, (grains as IClusterClient)?.ServiceProvider) { }

    internal UniqornClient(IGrainFactory grains, JsonSerializerOptions? json, IServiceProvider? services)
        : this(ConnectTo(grains, services), json, services?.GetService<ILoggerFactory>()?.CreateLogger("Uniqorn"))
    {
        finder = new GrainFinder(grains, Connection);
    }

    internal UniqornClient(Connection connection, JsonSerializerOptions? json = null, ILogger? logger = null)
    {
        Connection = connection;
        this.json = new JsonCodec(json ?? JsonSerializerOptions.Web);
        this.logger = logger ?? NullLogger.Instance;
        lookups = new Lookups(this.json.Contracts, connection.Tables.GetAsync);
    }

    internal Connection Connection { get; }

    internal JsonSerializerOptions JsonOptions => json.Contracts.Options;

    /// <summary>
    /// Creates a table, or adds the keys and indexes that it lacks and waits until they are built. Call it at every
    /// start. It drops none, so an older version of the program does no harm. A key whose values older records share is
    /// left violated, with a warning in the log, and so is an index that cannot take theirs.
    /// </summary>
    public async Task<Table<T>> DefineTableAsync<T>(
        string name,
        Action<TableBuilder<T>>? configure = null,
        CancellationToken cancellationToken = default
    )
    {
        await DefineAsync(Declare(name, configure), cancellationToken);
        return Table<T>(name);
    }

    /// <summary>A table that is defined elsewhere. This makes no call.</summary>
    public Table<T> Table<T>(string name) => new(name, Connection, json, lookups);

    /// <summary>The grain whose stored state holds this value of a key, or null. It is not activated.</summary>
    /// <typeparam name="TGrain">An interface of the grains whose state is in the table.</typeparam>
    /// <param name="table">A table that the silos declare in <c>AddUniqornGrainStorage</c>.</param>
    /// <param name="key">The key's name.</param>
    /// <param name="value">Its value, as for <see cref="Table{T}.FindAsync"/>.</param>
    /// <param name="cancellationToken">Ends the wait.</param>
    public async Task<TGrain?> FindGrainAsync<TGrain>(
        string table,
        string key,
        object value,
        CancellationToken cancellationToken = default
    )
        where TGrain : class, IAddressable
    {
        var lookup = await lookups.OfAsync<JsonElement>(table.Whole(), key, value, cancellationToken);
        var state = await Connection.FindAsync(table, lookup, cancellationToken);
        if (state is null)
        {
            return null;
        }

        var found = await finder!.GrainOfAsync<TGrain>(state, cancellationToken);
        return found.Value;
    }

    /// <summary>All grains whose stored state is in an index that has no fields. This makes no call.</summary>
    public Query<TGrain> QueryGrains<TGrain>(string table, string index)
        where TGrain : class, IAddressable => QueryGrains<TGrain>(table, index, Array.Empty<object>());

    /// <summary>
    /// The grains whose stored state has this value in an index, each as the value of a record. This makes no call.
    /// </summary>
    public Query<TGrain> QueryGrains<TGrain>(string table, string index, object value)
        where TGrain : class, IAddressable =>
        Table<JsonElement>(table).Query<TGrain>(index, value, finder!.GrainOfAsync<TGrain>);

    /// <summary>
    /// Creates a counter, or confirms that it was created with these settings. Call it at every start: it never resets
    /// the value.
    /// </summary>
    /// <param name="name">Up to 512 bytes of text.</param>
    /// <param name="min">The lower bound. A counter needs at least one bound.</param>
    /// <param name="max">The upper bound.</param>
    /// <param name="initial">The first value. The default is 0, or the bound that is nearest to it.</param>
    /// <param name="cancellationToken">Ends the wait.</param>
    /// <exception cref="AlreadyExistsException">It has other settings.</exception>
    public async Task<Counter> DefineCounterAsync(
        string name,
        long? min = null,
        long? max = null,
        long? initial = null,
        CancellationToken cancellationToken = default
    )
    {
        var counter = Counter(name);
        await counter.DefineAsync(new CounterDefinition(min, max, initial), cancellationToken);
        return counter;
    }

    /// <summary>A counter that is defined elsewhere. This makes no call.</summary>
    public Counter Counter(string name, CounterAccess access = CounterAccess.Batched) => new(name, access, Connection);

    /// <inheritdoc cref="TransactAsync{TResult}"/>
    public Task TransactAsync(
        Func<Transaction, Task> function,
        string? idempotencyKey = null,
        CancellationToken cancellationToken = default
    )
    {
        ArgumentNullException.ThrowIfNull(function);
        return TransactAsync<object?>(RunWithoutResultAsync, idempotencyKey, cancellationToken);

        async Task<object?> RunWithoutResultAsync(Transaction transaction)
        {
            await function(transaction);
            return null;
        }
    }

    /// <summary>
    /// Runs a function as one strictly serializable transaction. It runs again after a conflict, so it should have no
    /// other effects. If it throws, nothing is stored and the exception passes on. It cannot call this method again.
    /// </summary>
    /// <param name="function">Reads and writes through its argument.</param>
    /// <param name="idempotencyKey">
    /// If a transaction with this key has committed, the function does not run, and its first result is read back from
    /// JSON.
    /// </param>
    /// <param name="cancellationToken">Rolls the transaction back, unless it has committed.</param>
    public async Task<TResult> TransactAsync<TResult>(
        Func<Transaction, Task<TResult>> function,
        string? idempotencyKey = null,
        CancellationToken cancellationToken = default
    )
    {
        ArgumentNullException.ThrowIfNull(function);
        var request = idempotencyKey is null ? null : new IdempotentRequest(idempotencyKey, Fingerprint.OfFunction);

        // Each attempt sets it, and the last one is the one that committed.
        TResult result = default!;
        var returned = await Connection.TransactForApplicationAsync(RunAsync, request, cancellationToken);
        if (request is null)
        {
            return result;
        }

        // The function may not have run at all, so the result is the one in the receipt.
        return json.FromResultJson<TResult>(returned);

        async Task<ReadOnlyMemory<byte>> RunAsync(AttemptSession session)
        {
            var transaction = new Transaction(session);
            result = await function(transaction);
            await transaction.Writes.FinishAsync();
            if (request is null)
            {
                return default;
            }

            return json.ToResultJson(result);
        }
    }

    internal TableDefinition Declare<T>(string name, Action<TableBuilder<T>>? configure)
    {
        var builder = new TableBuilder<T>(json);
        configure?.Invoke(builder);
        return builder.Build(name.Whole());
    }

    /// <returns>The names of those of these keys and indexes that are violated.</returns>
    internal async Task<string[]> DefineAsync(TableDefinition wanted, CancellationToken cancellation)
    {
        await Connection.Tables.DefineAsync(wanted, cancellation);
        var building = Connection.Tables.AwaitBuildAsync(wanted, cancellation);
        await GrainCall.AfterChangeAsync(building);

        var stored = await building;
        var violated = TableCalls.NamesIn(KeyState.Violated, wanted, stored);
        foreach (var name in violated)
        {
            if (Array.Exists(wanted.Keys, key => key.Name == name))
            {
                LogViolatedKey(logger, name, wanted.Name);
            }
            else
            {
                LogViolatedIndex(logger, name, wanted.Name);
            }
        }

        return violated;
    }

    [LoggerMessage(
        LogLevel.Warning,
        "Key '{Key}' of table '{Table}' is violated: older records share its values. "
            + "ListViolationsAsync and the console name them"
    )]
    private static partial void LogViolatedKey(ILogger logger, string key, string table);

    [LoggerMessage(
        LogLevel.Warning,
        "Index '{Index}' of table '{Table}' is violated, and answers no query: it cannot take some older records. "
            + "ListViolationsAsync and the console name them"
    )]
    private static partial void LogViolatedIndex(ILogger logger, string index, string table);

    private static Connection ConnectTo(IGrainFactory grains, IServiceProvider? services)
    {
        ArgumentNullException.ThrowIfNull(grains);
        return new Connection(Coordinators.Of(grains, services), TimeProvider.System);
    }
}
