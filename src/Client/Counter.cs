using Uniqorn.Calls;

namespace Uniqorn;

/// <summary>
/// A number that never crosses its bounds, in any region. A change with an idempotency key takes effect at most once.
/// </summary>
public sealed class Counter
{
    private readonly Connection connection;
    private readonly CounterCalls calls;

    internal Counter(string name, CounterAccess access, Connection connection)
    {
        Name = name;
        this.connection = connection;
        calls = connection.Counter(name, access);
    }

    /// <summary>The counter's name.</summary>
    public string Name { get; }

    /// <inheritdoc cref="ICounterGrain.GetAsync"/>
    public Task<CounterState> GetAsync(CancellationToken cancellationToken = default) =>
        calls.GetAsync(cancellationToken);

    /// <inheritdoc cref="ICounterGrain.IncrementAsync"/>
    public Task<long> IncrementAsync(
        long amount = 1,
        CounterScope scope = CounterScope.Global,
        string? idempotencyKey = null,
        CancellationToken cancellationToken = default
    )
    {
        var change = new CounterChange(Name, CounterChangeKind.Increment, amount, scope);
        return ChangeAsync(change, idempotencyKey, cancellationToken);
    }

    /// <inheritdoc cref="ICounterGrain.DecrementAsync"/>
    public Task<long> DecrementAsync(
        long amount = 1,
        CounterScope scope = CounterScope.Global,
        string? idempotencyKey = null,
        CancellationToken cancellationToken = default
    )
    {
        var change = new CounterChange(Name, CounterChangeKind.Decrement, amount, scope);
        return ChangeAsync(change, idempotencyKey, cancellationToken);
    }

    /// <summary>Deletes the counter for good. Its name can be defined again, with any settings.</summary>
    /// <exception cref="NotFoundException">There is no such counter.</exception>
    /// <exception cref="InvalidRequestException">There are several regions.</exception>
    public Task DeleteAsync(CancellationToken cancellationToken = default) => calls.DeleteAsync(cancellationToken);

    internal Task<bool> DefineAsync(CounterDefinition definition, CancellationToken cancellation) =>
        calls.DefineAsync(definition, cancellation);

    internal Task<long> ChangeAsync(CounterChange change, string? idempotencyKey, CancellationToken cancellation)
    {
        if (idempotencyKey is null)
        {
            return calls.ChangeAsync(change, cancellation);
        }

        return ChangeOnceAsync(change, idempotencyKey, cancellation);
    }

    private async Task<long> ChangeOnceAsync(
        CounterChange change,
        string idempotencyKey,
        CancellationToken cancellation
    )
    {
        var result = await Connection.AsSingleCallAsync(
            connection.ExecuteAsync([], [change], idempotencyKey, cancellation)
        );
        return result.Values[0];
    }
}
