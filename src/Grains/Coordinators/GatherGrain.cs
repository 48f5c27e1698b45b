using Orleans.Concurrency;

namespace Uniqorn.Grains.Coordinators;

[StatelessWorker(1), Reentrant, GrainType(IGatherGrain.TypeName)]
internal sealed class GatherGrain(Boundary boundary) : IGatherGrain
{
    // For so long an answer may wait for the others of its message.
    private static readonly TimeSpan Patience = TimeSpan.FromMilliseconds(10);

    private readonly RecordGrain records = new(boundary);

    /// <summary>It touches no grain state, so its steps need not queue on the grain's scheduler.</summary>
    public Task<RecordAnswer[]> RunAsync(RecordCall[] calls, IEarlyAnswers caller)
    {
        // Reads end at about the same time, and to answer them together costs less.
        var areWritesOfThisProcess = Array.TrueForAll(calls, call => !call.Reads && call.AnswerInProcess is not null);
        if (areWritesOfThisProcess)
        {
            return Task.Run(() => AnswerEachAtOnceAsync(calls));
        }

        return Task.Run(() => AnswerTogetherAsync(calls, caller));
    }

    private static RecordAnswer[] AnswersOf(IEnumerable<Running> ended) =>
        [.. ended.Select(running => RecordAnswer.In(running.Task, running.Call))];

    /// <returns>False if they may not have arrived. Then they are sent again.</returns>
    private static async Task<bool> TrySendAsync(IEarlyAnswers caller, RecordAnswer[] answers, Task allCalls)
    {
        var sending = caller.TakeAsync(answers);
        sending.Ignore();
        await Task.WhenAny(sending, allCalls);
        return sending.IsCompletedSuccessfully;
    }

    /// <summary>Within one process an answer needs no message, so none waits for another.</summary>
    private async Task<RecordAnswer[]> AnswerEachAtOnceAsync(RecordCall[] calls)
    {
        await Task.WhenAll(Array.ConvertAll(calls, AnswerAsync));
        return [];

        async Task AnswerAsync(RecordCall call)
        {
            var running = call.SendTo(records);
            await running.ConfigureAwait(
                ConfigureAwaitOptions.ContinueOnCapturedContext | ConfigureAwaitOptions.SuppressThrowing
            );
            call.AnswerInProcess!(RecordAnswer.In(running, call));
        }
    }

    private async Task<RecordAnswer[]> AnswerTogetherAsync(RecordCall[] calls, IEarlyAnswers caller)
    {
        var unsent = calls.Select(call => new Running(call, call.SendTo(records))).ToList();
        var all = Task.WhenAll(unsent.Select(running => running.Task));
        all.Ignore();
        while (true)
        {
            await Task.WhenAny(all, Task.Delay(Patience));
            if (all.IsCompleted)
            {
                return AnswersOf(unsent);
            }

            var ended = unsent.FindAll(running => running.Task.IsCompleted);
            if (ended.Count > 0 && await TrySendAsync(caller, AnswersOf(ended), all))
            {
                unsent.RemoveAll(ended.Contains);
            }
        }
    }

    private sealed class Running(RecordCall call, Task task)
    {
        public RecordCall Call => call;

        public Task Task => task;
    }
}
