using System.Diagnostics;

namespace Uniqorn.Stores.Batching;

/// <summary>
/// A caller waiting for its share of a batch. Its continuation runs on the thread that finishes the batch.
/// </summary>
internal class Call<TRequest, TResult>(TRequest request, int bytes) : TaskCompletionSource<TResult>
{
    private readonly long made = Stopwatch.GetTimestamp();

    public TRequest Request => request;

    public int Bytes => bytes;

    public TimeSpan Age => Stopwatch.GetElapsedTime(made);
}
