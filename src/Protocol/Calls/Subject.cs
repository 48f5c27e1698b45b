namespace Uniqorn.Protocol.Calls;

/// <summary>What a refusal or a failure is about.</summary>
/// <param name="Table">The table.</param>
/// <param name="Counter">The counter.</param>
/// <param name="Position">
/// In a transaction, the position among its operations or, for a counter, among its changes.
/// </param>
internal readonly record struct Subject(string? Table = null, string? Counter = null, int? Position = null)
{
    /// <summary>Runs one part of a call, and names this as the subject if it is refused or fails.</summary>
    public async Task<Refusal?> NameInAsync(Task<Refusal?> part)
    {
        try
        {
            var refusal = await part;
            return refusal?.About(this);
        }
        catch (FailureException failure) when (failure.LacksSubject)
        {
            throw failure.About(this);
        }
    }
}
