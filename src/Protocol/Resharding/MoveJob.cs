using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Routing;
using Uniqorn.Protocol.Storage;
using Uniqorn.Protocol.Tables;

namespace Uniqorn.Protocol.Resharding;

/// <summary>
/// Takes a move under traffic one step further. A step may be repeated, two processes may take the same one, and one
/// may stall in it for any time: all its reads and writes are guarded by its epoch.
/// </summary>
internal sealed class MoveJob(ShardRouter router, Epochs epochs, TableRows definitions, TimeProvider clock)
{
    private const int PageRows = 512;

    private volatile Itinerary? itinerary;

    public bool IsDue => router.Layout.Move is not null;

    public async Task<MoveProgress> StepAsync(MoveProgress progress, int rowsPerSecond, CancellationToken cancellation)
    {
        var throttle = new Throttle(clock, rowsPerSecond);
        var limit = Math.Min(PageRows, rowsPerSecond);
        var (next, work) = await router.RunAsync(routes => StepAsync(routes, progress, limit));

        await throttle.PauseAfterAsync((double)work / MoveProgress.WorkPerRow, cancellation);
        if (!progress.HasCounted || work == 0)
        {
            return next;
        }

        return next.Having(work, throttle.Elapsed);
    }

    private static MoveProgress Counted(MoveProgress progress, LegWork work, int meant, int passed) =>
        work switch
        {
            LegWork.Count => progress with
            {
                RowsToMove = progress.RowsToMove + meant,
                RowsThatStay = progress.RowsThatStay + passed,
            },
            LegWork.Copy => progress with { Copied = progress.Copied + meant },
            LegWork.Check => progress with { Checked = progress.Checked + meant },
            LegWork.RemoveOriginal => progress with { Removed = progress.Removed + meant },
            _ => progress,
        };

    private static async Task<Stepped> TakePageAsync(Leg leg, MoveProgress progress, int limit)
    {
        RowKey? after = progress.Cursor is null ? null : new RowKey(progress.Cursor);
        var page = await leg.Stretch.PageAsync(after, limit);
        var meant = await leg.DoAsync(page);
        var passed = page.Count - meant;

        var next = progress.After(page, isLastOfLeg: page.Count < limit);

        // The copies of definitions are not among the rows that move.
        var isCounted = leg.Stretch.Kind is not RowKind.TableCopy;
        var work = leg.Work is LegWork.Count ? page.Count : (meant * MoveProgress.WorkPerRow) + passed;
        return new Stepped(isCounted ? Counted(next, leg.Work, meant, passed) : next, work);
    }

    private async Task<Stepped> StepAsync(Routes routes, MoveProgress progress, int limit)
    {
        if (routes.Layout.Move is not { } move || routes.Layout.Epoch != progress.Epoch)
        {
            return new Stepped(await EnterEpochAsync(routes, progress), Work: 0);
        }

        var plan = ItineraryOf(routes, move);
        var legs = progress.HasCounted ? plan.OfEpoch : plan.OfCount;
        if (progress.Legs < legs.Length)
        {
            return await TakePageAsync(legs[progress.Legs], progress, limit);
        }

        if (!progress.HasCounted)
        {
            var work = MoveProgress.WorkFrom(move.Phase, progress.RowsToMove, progress.RowsThatStay);
            return new Stepped(progress with { HasCounted = true, Legs = 0, Work = work }, Work: 0);
        }

        await EndEpochAsync(routes, move, progress);
        return new Stepped(progress with { Epoch = null }, Work: 0);
    }

    /// <summary>
    /// The roll call also tells a process that takes the job over of an epoch that it has yet to hear of.
    /// </summary>
    private async Task<MoveProgress> EnterEpochAsync(Routes routes, MoveProgress progress)
    {
        var roll = await epochs.CallRollAsync(routes);
        if (routes.Layout.Move is not { } move)
        {
            return progress with { IsDone = true };
        }

        var firstEpoch = routes.Layout.Epoch - (int)move.Phase;
        var hasCountOfThisMove = progress.HasCounted && progress.FirstEpoch == firstEpoch;
        var kept = hasCountOfThisMove ? progress : new MoveProgress { FirstEpoch = firstEpoch };
        return kept with { Epoch = routes.Layout.Epoch, Identities = roll.Stamp, Legs = 0, Cursor = null };
    }

    /// <summary>
    /// Begins the next epoch, unless an identity has changed. That shard may have been restored or rebuilt, and lack
    /// what was done to it, so the job then goes through this epoch again.
    /// </summary>
    private async Task EndEpochAsync(Routes routes, Move move, MoveProgress progress)
    {
        // Calls would copy them too, but only while the shard of a definition is up.
        if (move.Phase is MovePhase.Copying)
        {
            foreach (var table in await definitions.ListAsync(onlyUnfinished: false))
            {
                await definitions.PublishAsync(table);
            }
        }

        var roll = await epochs.CallRollAsync(routes);
        if (roll.Stamp != progress.Identities)
        {
            return;
        }

        var ready = move.IsCheck ? await epochs.TryMarkAsync(roll) : roll;
        if (ready is not null)
        {
            await epochs.TryBeginAsync(routes.Layout.NextEpoch(), ready);
        }
    }

    private Itinerary ItineraryOf(Routes routes, Move move)
    {
        var known = itinerary;
        if (known?.Routes != routes)
        {
            known = new Itinerary(routes, move.Phase);
            itinerary = known;
        }

        return known;
    }

    private sealed record Stepped(MoveProgress Progress, int Work);

    /// <summary>Kept between steps, because to work it out takes a look at every bucket.</summary>
    private sealed class Itinerary(Routes routes, MovePhase phase)
    {
        public Routes Routes { get; } = routes;

        public Leg[] OfCount { get; } = Leg.OfCount(routes);

        public Leg[] OfEpoch { get; } = Leg.OfEpoch(routes, phase);
    }
}
