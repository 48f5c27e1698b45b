using Uniqorn.Calls;

namespace Uniqorn;

/// <summary>A number that never crosses its bounds, in any region. A change with an idempotency key takes effect at most once.</summary>
public sealed class Counter
{
    private readonly Connection connection;
    private readonly CounterCalls calls;

    internal Counter(string name, CounterAccess access, Connection connection) => (Name, this.connection, calls) = (name, connection, connection.Counter(name, access));

    /// <summary>The counter's name.</summary>
    public string Name { get; }

    /// <inheritdoc cref="ICounterGrain.GetAsync"/>
    public Task<CounterState> GetAsync(CancellationToken cancellationToken = default) => calls.GetAsync(cancellationToken);

    /// <inheritdoc cref="ICounterGrain.IncrementAsync"/>
    public Task<long> IncrementAsync(long amount = 1, CounterScope scope = CounterScope.Global, string? idempotencyKey = null, CancellationToken cancellationToken = default) =>
        ChangeAsync(new CounterChange(Name, CounterChangeKind.Increment, amount, scope), idempotencyKey, cancellationToken);

    /// <inheritdoc cref="ICounterGrain.DecrementAsync"/>
    public Task<long> DecrementAsync(long amount = 1, CounterScope scope = CounterScope.Global, string? idempotencyKey = null, CancellationToken cancellationToken = default) =>
        ChangeAsync(new CounterChange(Name, CounterChangeKind.Decrement, amount, scope), idempotencyKey, cancellationToken);

    internal Task<bool> DefineAsync(CounterDefinition definition, CancellationToken cancellation) => calls.DefineAsync(definition, cancellation);

    internal Task<long> ChangeAsync(CounterChange change, string? idempotencyKey, CancellationToken cancellation) =>
        idempotencyKey is null ? calls.ChangeAsync(change, cancellation) : ChangeOnceAsync(change, idempotencyKey, cancellation);

    private async Task<long> ChangeOnceAsync(CounterChange change, string idempotencyKey, CancellationToken cancellation) =>
        (await connection.ExecuteAsync([], [change], idempotencyKey, cancellation)).Values[0];
}
