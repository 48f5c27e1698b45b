using Uniqorn.Delivery;

namespace Uniqorn.Calls;

/// <summary>
/// Sends the calls that have come since it last did, and hands out their answers. Nothing waits on a timer or for an
/// earlier message, and no call is sent twice: if a message fails, so does each of its calls that has no answer yet.
/// </summary>
internal sealed class Gatherer(IGrainFactory grains, Func<IGatherGrain> coordinator)
    : IEarlyAnswers,
        IThreadPoolWorkItem
{
    // So many of the largest records still fit one of Orleans' messages.
    private const int MostInMessage = 64;

    // The gate guards the fields after it.
    private readonly Lock gate = new();
    private readonly Dictionary<long, Waiter> unanswered = [];
    private List<RecordCall> unsent = [];
    private IEarlyAnswers? reference;

    private long lastNumber;

    /// <summary>How many calls have no answer yet. It may be a moment out of date.</summary>
    public int UnderWay => unanswered.Count;

    public long NextNumber() => Interlocked.Increment(ref lastNumber);

    public Task<StoredRecord?> Add(RecordCall call)
    {
        var waiter = new Waiter(call);
        call.AnswerInProcess = Take;
        bool isFirst;
        lock (gate)
        {
            unanswered.Add(call.Number, waiter);
            unsent.Add(call);
            isFirst = unsent.Count == 1;
        }

        if (isFirst)
        {
            // Behind the callers that have just been answered, whose next calls then come along.
            ThreadPool.UnsafeQueueUserWorkItem(this, preferLocal: false);
        }

        return waiter.Task;
    }

    public Task TakeAsync(RecordAnswer[] answers)
    {
        Array.ForEach(answers, Take);
        return Task.CompletedTask;
    }

    void IThreadPoolWorkItem.Execute()
    {
        List<RecordCall> calls;
        lock (gate)
        {
            calls = unsent;
            unsent = [];
        }

        // Reads end sooner than writes, and should not wait for them.
        var reads = calls.Where(call => call.Reads).Chunk(MostInMessage);
        var writes = calls.Where(call => !call.Reads).Chunk(MostInMessage);
        foreach (var message in reads.Concat(writes))
        {
            _ = SendAsync(message);
        }
    }

    /// <summary>It hands every error to the calls, so nobody awaits it.</summary>
    private async Task SendAsync(RecordCall[] calls)
    {
        try
        {
            FirstDelivery.Mark();
            var answers = await coordinator().RunAsync(calls, Reference());
            await TakeAsync(answers);
            if (answers.Length < calls.Length)
            {
                // The others came early, unless a call filter has swallowed them.
                FailUnanswered(calls, new TimeoutException("The answer to a gathered call did not arrive."));
            }
        }
        catch (Exception error)
        {
            FailUnanswered(calls, error);
        }
    }

    private void Take(RecordAnswer answer) => Remove(answer.Number)?.Complete(answer);

    private void FailUnanswered(RecordCall[] calls, Exception error)
    {
        foreach (var call in calls)
        {
            Remove(call.Number)?.SetException(error);
        }
    }

    /// <summary>Orleans makes none inside a grain, so it is made here, on the thread pool.</summary>
    private IEarlyAnswers Reference()
    {
        lock (gate)
        {
            reference ??= grains.CreateObjectReference<IEarlyAnswers>(this);
            return reference;
        }
    }

    /// <returns>Null if the call has its answer already.</returns>
    private Waiter? Remove(long number)
    {
        lock (gate)
        {
            unanswered.Remove(number, out var waiter);
            return waiter;
        }
    }

    /// <summary>Its caller goes on in another work item, so one that blocks holds up no other.</summary>
    private sealed class Waiter(RecordCall call)
        : TaskCompletionSource<StoredRecord?>(TaskCreationOptions.RunContinuationsAsynchronously)
    {
        public void Complete(RecordAnswer answer)
        {
            if (answer.Error is not null)
            {
                SetException(answer.Error);
            }
            else if (call.HasValueOfAnswer)
            {
                SetResult(answer.Record! with { Value = call.Write!.Value });
            }
            else
            {
                SetResult(answer.Record);
            }
        }
    }
}
