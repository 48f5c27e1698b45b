namespace Uniqorn.Protocol;

/// <summary>Steps that run in parallel.</summary>
internal static class Branches
{
    /// <summary>
    /// Waits for all branches, so that none is still writing when its caller cleans up. A failure that a retry would
    /// meet again is reported before one that it might not, and otherwise the first in order.
    /// </summary>
    public static async Task JoinAsync(IReadOnlyList<Task> branches)
    {
        var all = Task.WhenAll(branches);
        await all.ConfigureAwait(ConfigureAwaitOptions.ContinueOnCapturedContext | ConfigureAwaitOptions.SuppressThrowing);
        if (!all.IsCompletedSuccessfully)
        {
            await branches.Where(branch => !branch.IsCompletedSuccessfully).MinBy(MightPass)!;
        }
    }

    public static async Task<T[]> CollectAsync<T>(IEnumerable<Task<T>> branches)
    {
        Task<T>[] started = [.. branches];
        await JoinAsync(started);
        return Array.ConvertAll(started, branch => branch.Result);
    }

    /// <summary>Runs a step that only tidies up. If a shard is down, whoever meets the row next does the work.</summary>
    public static async Task TryAsync(Task tidying)
    {
        try
        {
            await tidying;
        }
        catch (FailureException)
        {
            // Nothing depends on it.
        }
    }

    private static bool MightPass(Task branch) =>
        branch.Exception?.InnerException is FailureException { Code: FailureCode.Conflict or FailureCode.Unavailable };
}
