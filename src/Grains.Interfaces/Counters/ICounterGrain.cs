using Uniqorn.Delivery;

namespace Uniqorn;

/// <summary>
/// One bounded counter, whose name is the key. It folds all waiting changes into one durable write, and answers after
/// it. If a change times out or its silo dies, its outcome is unknown.
/// </summary>
[Alias("uniqorn.counter")]
public interface ICounterGrain : IGrainWithStringKey
{
    /// <summary>Creates the counter, or confirms that it was created with these settings.</summary>
    /// <returns>True if it is new.</returns>
    /// <exception cref="AlreadyExistsException">It has other settings.</exception>
    [Alias("define")]
    Task<bool> DefineAsync(CounterDefinition definition);

    /// <summary>Reads the counter.</summary>
    /// <exception cref="NotFoundException">There is no such counter.</exception>
    [Alias("get")]
    Task<CounterState> GetAsync();

    /// <summary>Raises the value, and returns it.</summary>
    /// <exception cref="BoundReachedException">The bound forbids it.</exception>
    /// <exception cref="RightsElsewhereException">Other regions have the rights.</exception>
    [Alias("increment")]
    Task<long> IncrementAsync(long amount, CounterScope scope);

    /// <summary>Lowers the value, and returns it.</summary>
    /// <exception cref="BoundReachedException">The bound forbids it.</exception>
    /// <exception cref="RightsElsewhereException">Other regions have the rights.</exception>
    [Alias("decrement")]
    Task<long> DecrementAsync(long amount, CounterScope scope);
}

/// <summary>
/// The same counters through a stateless worker, which reads the row and writes it if it has not changed. It needs no
/// particular silo to be alive, but callers of one counter make each other start over.
/// </summary>
[Alias("uniqorn.direct-counters")]
public interface IDirectCounterGrain : IGrainWithIntegerKey
{
    /// <inheritdoc cref="ICounterGrain.GetAsync"/>
    [Alias("get"), AnyGateway]
    Task<CounterState> GetAsync(string counter);

    /// <summary>Changes the value, and returns it.</summary>
    [Alias("change"), AnyGateway]
    Task<long> ChangeAsync(CounterChange change);

    /// <summary>
    /// Up to <paramref name="limit"/> counters (1 to 1,000) in the byte order of their names, after a name or from the
    /// start.
    /// </summary>
    [Alias("list"), AnyGateway]
    Task<CounterState[]> ListAsync(int limit, string? after);
}
