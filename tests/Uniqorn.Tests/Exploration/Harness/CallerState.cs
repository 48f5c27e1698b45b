using System.IO.Hashing;
using System.Runtime.InteropServices;
using Uniqorn.Protocol.Storage;

namespace Uniqorn.Tests.Exploration.Harness;

/// <summary>
/// A point that one caller can reach. What the shipped code does next depends only on the answers that it has had,
/// so it is run once for each point, and the search itself walks over these.
/// </summary>
internal sealed class CallerState
{
    // The search mostly goes on from a point that it has just reached, so the latest runs are kept suspended.
    private const int MostSuspended = 512;

    private readonly Dictionary<ulong, CallerState> all;
    private readonly Queue<CallerState> suspended;
    private readonly Dictionary<(int Position, ulong Answer), CallerState> next = [];
    private readonly CallerState? parent;
    private readonly (int Position, object? Answer) last;
    private readonly ulong answers;
    private Replay? run;

    private CallerState(Caller caller, CallerState? parent, (int Position, object? Answer) last, ulong answers)
    {
        Caller = caller;
        this.parent = parent;
        this.last = last;
        this.answers = answers;
        all = parent?.all ?? [];
        suspended = parent?.suspended ?? [];

        var replay = Reach();
        Suspend(replay);
        Waiting = replay.Waiting.ConvertAll(Detached);
        Progress = new Progress { Reads = replay.Progress.Reads, Answer = replay.Progress.Answer };

        // Two paths meet if every row gave the same answers in the same order, and the caller shows no difference.
        Id = Mix.Of(
            answers,
            Waiting.Aggregate(0UL, (sum, step) => sum + Hash(step)),
            (ulong)replay.Waits,
            XxHash3.HashToUInt64(MemoryMarshal.AsBytes($"{Progress.Answer}".AsSpan()))
        );
    }

    public Caller Caller { get; }

    public ulong Id { get; }

    public List<Step> Waiting { get; }

    public Progress Progress { get; }

    /// <summary>
    /// How many of the waiting steps may go next. The parallel branches of a transaction, a job or a fallback have too
    /// many orders to visit, so they take turns; the seeded runs shuffle them.
    /// </summary>
    public int Choices =>
        Caller.Call
            is { Style: Style.Function or Style.List, CommitsTwice: false }
                or { IsChore: true }
                or { IndexDown: true }
            ? Math.Min(Waiting.Count, 1)
            : Waiting.Count;

    public bool HasStarted => parent is not null;

    public static CallerState Start(Caller caller) => new(caller, null, default, 0);

    public CallerState After(int position, object? answer)
    {
        var hash = answer switch
        {
            Row row => Mix.Of(row),
            RowKey[] keys => keys.Aggregate(1UL, (sum, key) => Mix.Of(sum, key.Hash)),
            WriteOutcome outcome => (ulong)outcome + 2,
            _ => 0UL,
        };
        if (!next.TryGetValue((position, hash), out var state))
        {
            var step = Waiting[position];
            state = new CallerState(
                Caller,
                this,
                (position, answer),
                answers + Mix.Of(Hash(step), (ulong)EarlierStepsOn(step.Key), hash)
            );
            state = next[(position, hash)] = all.TryAdd(state.Id, state) ? state : all[state.Id];
        }

        return state;
    }

    /// <summary>A run that has got to this point, for one use.</summary>
    private Replay Reach()
    {
        if (run is { } kept)
        {
            run = null;
            return kept;
        }

        if (parent is null)
        {
            return new Replay(Caller);
        }

        var replay = parent.Reach();
        replay.Answer(last.Position, last.Answer);
        return replay;
    }

    private void Suspend(Replay replay)
    {
        if (replay.Waiting is [])
        {
            return;
        }

        run = replay;
        suspended.Enqueue(this);
        if (suspended.Count > MostSuspended)
        {
            suspended.Dequeue().run = null;
        }
    }

    private int EarlierStepsOn(RowKey row)
    {
        var count = 0;
        for (var state = this; state.parent is not null; state = state.parent)
        {
            count += state.parent.Waiting[state.last.Position].Key.Equals(row) ? 1 : 0;
        }

        return count;
    }

    /// <summary>The same request without the suspended code behind it, which would fill the memory.</summary>
    private static Step Detached(Step step) =>
        step switch
        {
            WriteStep write => new WriteStep(write.Write),
            ScanStep scan => new ScanStep(scan.Key, scan.Before, scan.Limit, scan.Term)
            {
                Shard = scan.Shard,
                IsBackwards = scan.IsBackwards,
            },
            _ => new GetStep(step.Key),
        };

    private static ulong Hash(Step step) =>
        Mix.Of(
            step.Key.Hash,
            step is WriteStep { Write: var write }
                    ? Mix.Of((ulong)(write.Expected?.Value ?? 1), write.Next is null ? 0 : Mix.Of(write.Next))
                : step is ScanStep scan ? scan.Shard[^1]
                : 0UL
        );
}

/// <summary>
/// 64-bit fingerprints. Among ten million states, the chance that two share one is below 1 in 100,000.
/// </summary>
internal static class Mix
{
    public static ulong Of(Row row) => Of((ulong)row.Tag.Value, XxHash3.HashToUInt64(row.Body));

    public static ulong Of(params ReadOnlySpan<ulong> parts) => XxHash3.HashToUInt64(MemoryMarshal.AsBytes(parts));
}
