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

    /// <summary>Makes a client by hand, for example over a test cluster's <c>Client</c>.</summary>
    /// <param name="grains">A silo's grain factory, or a cluster client.</param>
    /// <param name="json">
    /// How values become JSON. The default is <see cref="JsonSerializerOptions.Web"/>, with names in camel case.
    /// </param>
    public UniqornClient(IGrainFactory grains, JsonSerializerOptions? json = null)
        : this(grains, json, (grains as IClusterClient)?.ServiceProvider) { }

    internal UniqornClient(IGrainFactory grains, JsonSerializerOptions? json, IServiceProvider? services)
        : this(ConnectTo(grains), json, services?.GetService<ILoggerFactory>()?.CreateLogger("Uniqorn")) { }

    internal UniqornClient(Connection connection, JsonSerializerOptions? json = null, ILogger? logger = null)
    {
        Connection = connection;
        this.json = new JsonCodec(json ?? JsonSerializerOptions.Web);
        this.logger = logger ?? NullLogger.Instance;
        lookups = new Lookups(this.json.Contracts, connection.Tables.GetAsync);
    }

    internal Connection Connection { get; }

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
        foreach (var key in violated)
        {
            LogViolated(logger, key, wanted.Name);
        }

        return violated;
    }

    [LoggerMessage(
        LogLevel.Warning,
        "Key or index '{Key}' of table '{Table}' is violated: older records share its values, or do not fit it. "
            + "ListViolationsAsync and the console name them"
    )]
    private static partial void LogViolated(ILogger logger, string key, string table);

    private static Connection ConnectTo(IGrainFactory grains)
    {
        ArgumentNullException.ThrowIfNull(grains);
        return new Connection(Coordinators.Of(grains), TimeProvider.System);
    }
}
