using Microsoft.AspNetCore.Identity;

namespace Uniqorn.Identity;

/// <summary>Gives the answers that Identity expects of a store, for users and for roles.</summary>
internal static class IdentityCalls
{
    // Sign-ups that fight over one email can stop each other, and then all try again a little later.
    private const int Tries = 20;
    private const int PauseMillisecondsPerTry = 10;

    /// <summary>Without a stamp the write must fail, and a null would make it unconditional.</summary>
    public static string ETagOf(string? concurrencyStamp) => concurrencyStamp ?? "";

    public static async Task<T?> ReadAsync<T>(Func<Task<T?>> readAsync)
        where T : class
    {
        try
        {
            return await readAsync();
        }
        catch (UniqornException error) when (error is InvalidRequestException or TooLargeException)
        {
            // What a visitor typed cannot be an id or a key, so no record has it.
            return null;
        }
    }

    /// <param name="writeAsync">The write.</param>
    /// <param name="errorForTakenKey">Takes a key's name, and gives null if the key is not the store's own.</param>
    /// <param name="errors">The application's words for the errors.</param>
    /// <param name="cancellation">Ends the pauses.</param>
    public static async Task<IdentityResult> WriteAsync(
        Func<Task> writeAsync,
        Func<string, IdentityError?> errorForTakenKey,
        IdentityErrorDescriber errors,
        CancellationToken cancellation
    )
    {
        for (var tries = 1; ; tries++)
        {
            try
            {
                await writeAsync();
                return IdentityResult.Success;
            }
            catch (ConflictException) when (tries < Tries)
            {
                var pauseMilliseconds = Random.Shared.Next(PauseMillisecondsPerTry * tries);
                await Task.Delay(pauseMilliseconds, cancellation);
            }
            catch (UniqornException error) when (ErrorOf(error) is { } known)
            {
                return IdentityResult.Failed(known);
            }
        }

        IdentityError? ErrorOf(UniqornException error) =>
            error switch
            {
                DuplicateKeyException taken => errorForTakenKey(taken.Key),
                StaleETagException or NotFoundException or ConflictException or AlreadyExistsException =>
                    errors.ConcurrencyFailure(),
                TooLargeException or InvalidRequestException => new IdentityError
                {
                    Code = nameof(errors.DefaultError),
                    Description = error.Message,
                },
                _ => null,
            };
    }
}
