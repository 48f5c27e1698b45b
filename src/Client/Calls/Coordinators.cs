using Uniqorn.Delivery;

namespace Uniqorn.Calls;

/// <summary>Hands out coordinator grains in rotation, and says what a call's failure to return means.</summary>
internal sealed class Coordinators(
    Func<ITableGrain> tables, Func<IRecordGrain> records, Func<ITransactionGrain> transactions, Func<IDirectCounterGrain> directCounters, Func<string, ICounterGrain> counter)
{
    // Each id is one activation in a silo, and an activation starts one call at a time.
    private const int Ids = 32;

    private const int Tries = 3;

    public ITableGrain Tables => tables();

    public IRecordGrain Records => records();

    public ITransactionGrain Transactions => transactions();

    public IDirectCounterGrain DirectCounters => directCounters();

    public ICounterGrain Counter(string name) => counter(name);

    public static Coordinators Of(IGrainFactory grains) => new(
        InRotation<ITableGrain>(grains), InRotation<IRecordGrain>(grains), InRotation<ITransactionGrain>(grains), InRotation<IDirectCounterGrain>(grains), name => grains.GetGrain<ICounterGrain>(name));

    /// <summary>Whether a call got no answer from a grain. It may have run all the same, and may still be running.</summary>
    public static bool IsLost(Exception error) => error is TimeoutException or OrleansException;

    /// <summary>For a call that may run twice: if its silo fails, it goes to the next coordinator.</summary>
    public static async Task<T> RepeatableAsync<T>(Func<Task<T>> callAsync, CancellationToken cancellation)
    {
        for (var tries = 1; ; tries++)
        {
            cancellation.ThrowIfCancellationRequested();
            try
            {
                return await callAsync().WaitAsync(cancellation);
            }
            catch (Exception error) when (IsLost(error))
            {
                if (tries == Tries)
                {
                    throw new UnavailableException($"No silo answered ({error.GetType().Name}). Nothing changed; try again shortly.");
                }
            }
        }
    }

    /// <summary>For a write. Once it has left, cancellation ends only the wait.</summary>
    public static async Task<T> OnceAsync<T>(Func<Task<T>> callAsync, CancellationToken cancellation)
    {
        cancellation.ThrowIfCancellationRequested();
        FirstDelivery.Mark();
        try
        {
            return await callAsync().WaitAsync(cancellation);
        }
        catch (GatewayTooBusyException)
        {
            throw new UnavailableException("The silo is overloaded. Nothing changed; try again shortly.");
        }
        catch (Exception error) when (IsLost(error))
        {
            throw Unknown($"The silo did not answer ({error.GetType().Name}).");
        }
    }

    public static Task OnceAsync(Func<Task> callAsync, CancellationToken cancellation) => OnceAsync(
        async () =>
        {
            await callAsync();
            return true;
        },
        cancellation);

    public static OutcomeUnknownException Unknown(string cause) =>
        new($"{cause} The change may or may not have happened. Repeat the request under its idempotency key, or read to find out.");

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
