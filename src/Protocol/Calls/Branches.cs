namespace Uniqorn.Protocol.Calls;

/// <summary>
/// Steps that run in parallel. Each method waits for all of them, so that none is still writing when its caller cleans
/// up. If several go wrong, what a retry would meet again is reported before what it might not, and otherwise the first
/// in order.
/// </summary>
internal static class Branches
{
    private const ConfigureAwaitOptions WithoutThrowing =
        ConfigureAwaitOptions.ContinueOnCapturedContext | ConfigureAwaitOptions.SuppressThrowing;

    public static Task JoinAsync(IReadOnlyList<Task> branches)
    {
        return branches.Count switch
        {
            0 => Task.CompletedTask,
            1 => branches[0],
            _ => JoinSeveralAsync(branches),
        };
    }

    public static async Task<T[]> CollectAsync<T>(IEnumerable<Task<T>> branches)
    {
        Task<T>[] started = [.. branches];
        await JoinAsync(started);
        return Array.ConvertAll(started, branch => branch.Result);
    }

    /// <summary>Joins branches that may refuse.</summary>
    /// <returns>Null if all succeeded.</returns>
    public static async Task<Refusal?> FirstRefusalAsync(IReadOnlyList<Task<Refusal?>> branches)
    {
        await Task.WhenAll((IEnumerable<Task>)branches).ConfigureAwait(WithoutThrowing);
        Task? failedForNow = null;
        foreach (var branch in branches)
        {
            if (HasFailedForNow(branch))
            {
                failedForNow ??= branch;
                continue;
            }

            var refusal = await branch;
            if (refusal is not null)
            {
                return refusal;
            }
        }

        if (failedForNow is not null)
        {
            await failedForNow;
        }

        return null;
    }

    /// <summary>
    /// The results of the branches that succeed, for a question that some shards or regions may not answer.
    /// </summary>
    public static async Task<T[]> CollectAnswersAsync<T>(Task<T>[] branches)
    {
        await TryAsync(JoinAsync(branches));
        var answered = Array.FindAll(branches, branch => branch.IsCompletedSuccessfully);
        return Array.ConvertAll(answered, branch => branch.Result);
    }

    /// <summary>
    /// Runs a step that only tidies up. If a shard is down, whoever meets the row next does the work.
    /// </summary>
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

    private static async Task JoinSeveralAsync(IReadOnlyList<Task> branches)
    {
        var all = Task.WhenAll(branches);
        await all.ConfigureAwait(WithoutThrowing);
        if (all.IsCompletedSuccessfully)
        {
            return;
        }

        var failed = branches.Where(branch => !branch.IsCompletedSuccessfully).ToList();
        var worst = failed.Find(branch => !HasFailedForNow(branch)) ?? failed[0];
        await worst;
    }

    private static bool HasFailedForNow(Task branch)
    {
        var failure = branch.Exception?.InnerException as FailureException;
        return failure?.Code is FailureCode.Conflict or FailureCode.Unavailable;
    }
}
