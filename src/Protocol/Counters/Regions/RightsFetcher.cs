using Uniqorn.Protocol.Counters.Replica;

namespace Uniqorn.Protocol.Counters.Regions;

/// <summary>
/// Asks another region for rights. Callers who lack the same rights at the same time share one request.
/// </summary>
internal sealed class RightsFetcher(Peers peers)
{
    private readonly Dictionary<Request, List<TaskCompletionSource<bool>>> underWay = [];

    /// <returns>Whether the region answered. Whatever it gave is in this region's row by then.</returns>
    public Task<bool> FetchAsync(string giver, string counter, BoundedCounter state, Ask ask)
    {
        var request = new Request(giver, counter, ask.Direction);
        var answered = new TaskCompletionSource<bool>();
        bool isFirst;
        lock (underWay)
        {
            isFirst = underWay.TryAdd(request, []);
            underWay[request].Add(answered);
        }

        if (isFirst)
        {
            // It never fails, so there is nothing to await.
            _ = SendForAllAsync(request, state, ask);
        }

        return answered.Task;
    }

    private async Task SendForAllAsync(Request request, BoundedCounter state, Ask ask)
    {
        var answered = await TrySendAsync(request, state, ask);
        List<TaskCompletionSource<bool>> callers;
        lock (underWay)
        {
            callers = underWay[request];
            underWay.Remove(request);
        }

        callers.ForEach(caller => caller.SetResult(answered));
    }

    private async Task<bool> TrySendAsync(Request request, BoundedCounter state, Ask ask)
    {
        try
        {
            // A counter of the same name that was created apart has nothing to give.
            var answer = await peers.SendAsync(request.Giver, [new Note(request.Counter, state, ask)]);
            return answer.Notes is [var note] && note.State?.Id == state.Id;
        }
        catch (Exception)
        {
            // Whatever the cause, the callers go on without this region.
            return false;
        }
    }

    private readonly record struct Request(string Giver, string Counter, Direction Direction);
}
