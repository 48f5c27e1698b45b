namespace Uniqorn.Calls;

/// <summary>Hands out coordinator grains in rotation.</summary>
internal sealed class Coordinators(
    Func<ITableGrain> tables, Func<IRecordGrain> records, Func<ITransactionGrain> transactions, Func<IDirectCounterGrain> directCounters, Func<string, ICounterGrain> counter)
{
    // Each id is one activation in a silo, and an activation starts one call at a time.
    private const int Ids = 32;

    public ITableGrain Tables => tables();

    public IRecordGrain Records => records();

    public ITransactionGrain Transactions => transactions();

    public IDirectCounterGrain DirectCounters => directCounters();

    public ICounterGrain Counter(string name) => counter(name);

    public static Coordinators Of(IGrainFactory grains) => new(
        InRotation<ITableGrain>(grains), InRotation<IRecordGrain>(grains), InRotation<ITransactionGrain>(grains), InRotation<IDirectCounterGrain>(grains), name => grains.GetGrain<ICounterGrain>(name));

    /// <summary>References are made on first use: a front end learns which grains there are only once it has connected.</summary>
    private static Func<T> InRotation<T>(IGrainFactory grains)
        where T : class, IGrainWithIntegerKey
    {
        var (made, turn) = (new T?[Ids], 0u);
        return () =>
        {
            var id = Interlocked.Increment(ref turn) % Ids;
            return made[id] ??= grains.GetGrain<T>(id);
        };
    }
}
