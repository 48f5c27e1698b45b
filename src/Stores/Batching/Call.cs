using System.Diagnostics;
using Uniqorn.Protocol.Storage;

namespace Uniqorn.Stores.Batching;

/// <summary>
/// A caller waiting for its share of a batch. Its continuation runs on the thread that finishes the batch.
/// </summary>
internal class Call<TRequest, TResult>(TRequest request, Guard? guard, int bytes) : TaskCompletionSource<TResult>
{
    private readonly long made = Stopwatch.GetTimestamp();

    public TRequest Request => request;

    public Guard? Guard => guard;

    public int Bytes => bytes;

    public TimeSpan Age => Stopwatch.GetElapsedTime(made);

    /// <summary>The distinct guards of a batch. There are seldom more than two: one for each role.</summary>
    public static Guard[] GuardsOf(List<Call<TRequest, TResult>> batch)
    {
        Guard[] guards = [];
        foreach (var call in batch)
        {
            if (call.Guard is { } needed && Array.IndexOf(guards, needed) < 0)
            {
                guards = [.. guards, needed];
            }
        }

        return guards;
    }

    /// <summary>A batch whose guards did not all hold is sent again in these parts, to learn which did not.</summary>
    public static List<List<Call<TRequest, TResult>>> SplitByGuard(List<Call<TRequest, TResult>> batch) =>
        [.. batch.GroupBy(call => call.Guard, (_, calls) => calls.ToList())];
}
