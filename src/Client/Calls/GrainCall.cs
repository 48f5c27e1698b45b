using Uniqorn.Delivery;

namespace Uniqorn.Calls;

/// <summary>Sends a call to a grain, and says what its failure to return means.</summary>
internal static class GrainCall
{
    private const int Tries = 3;

    /// <summary>
    /// Whether a call got no answer from a grain. It may have run all the same, and may still be running.
    /// </summary>
    public static bool IsLost(Exception error) => error is TimeoutException or OrleansException;

    public static InvalidOperationException NoCluster(Exception cause) =>
        new(
            "Uniqorn's grains cannot be called. If the host has not started yet, make the call after its StartAsync, "
                + "or declare tables and counters with AddUniqornTable and AddUniqornCounter. Otherwise check that "
                + "the silos call AddUniqorn, and are not of an older release than this client.",
            cause
        );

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
            catch (NullReferenceException error) when (IsFromOrleans(error))
            {
                throw NoCluster(error);
            }
            catch (Exception error) when (IsLost(error))
            {
                if (tries == Tries)
                {
                    throw new UnavailableException(
                        $"No silo answered ({error.GetType().Name}). Nothing changed; try again shortly."
                    );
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
        catch (NullReferenceException error) when (IsFromOrleans(error))
        {
            throw NoCluster(error);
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

    /// <inheritdoc cref="OnceAsync{T}"/>
    public static Task OnceAsync(Func<Task> callAsync, CancellationToken cancellation)
    {
        return OnceAsync<bool>(CallWithResultAsync, cancellation);

        async Task<bool> CallWithResultAsync()
        {
            await callAsync();
            return true;
        }
    }

    /// <summary>For a step that follows a change, so that its failure does not say that nothing changed.</summary>
    public static async Task AfterChangeAsync(Task step)
    {
        try
        {
            await step;
        }
        catch (UniqornException error) when (error is UnavailableException or ConflictException)
        {
            throw new OutcomeUnknownException(
                "The definition was stored, but could not be read back. Define it again."
            );
        }
    }

    public static OutcomeUnknownException Unknown(string cause) =>
        new(
            $"{cause} The change may or may not have happened. "
                + "Repeat the request under its idempotency key, or read to find out."
        );

    /// <summary>That is how a silo that has not started answers, and it has no way to be asked.</summary>
    private static bool IsFromOrleans(NullReferenceException error) =>
        error.Source?.StartsWith("Orleans.", StringComparison.Ordinal) == true;
}
