using Uniqorn.Protocol.Counters.Regions;
using Uniqorn.Protocol.Counters.Replica;
using Uniqorn.Protocol.Locking;
using Uniqorn.Protocol.Routing;
using Uniqorn.Protocol.Storage;

namespace Uniqorn.Protocol.Maintenance;

/// <summary>
/// What the audit and the sweep do with a counter's row. A busy row never keeps its tag, so the commit call of its
/// oldest reservation stands in for that.
/// </summary>
internal sealed class CounterUpkeep(Topology topology, Rows rows, Arbiter arbiter, CounterRoute route)
{
    public async Task<Visit> AuditAsync(RowKey key, Tag? seenLongAgo)
    {
        var row = await rows.ReadAsync<CounterRow>(key);
        if (row is null)
        {
            return Visit.Nothing;
        }

        var oldest = row.Body.Reservations.FirstOrDefault()?.CommitId;
        var isSecondLook = seenLongAgo is not null;
        if (isSecondLook)
        {
            return oldest == seenLongAgo ? new Visit([JobCounts.StaleReservations]) : Visit.Nothing;
        }

        if (KeepsBound(row.Body, Direction.Down) && KeepsBound(row.Body, Direction.Up))
        {
            return new Visit([JobCounts.Counters], Young: oldest);
        }

        return new Visit([JobCounts.Counters, JobCounts.CountersOutOfBounds], Young: oldest);
    }

    /// <summary>
    /// Aborts the attempts that have gone silent, and settles the reservations of all that have ended.
    /// </summary>
    public async Task<Cleaned> CleanAsync(RowKey key)
    {
        var row = await rows.ReadAsync<CounterRow>(key);
        if (row is null || row.Body.Reservations.Length == 0)
        {
            return Cleaned.Nothing;
        }

        await arbiter.StillLiveAsync(row.Body.Attempts());
        var settled = await route(CounterRow.NameOf(key), new CounterCommand.Look());

        var before = row.Body.Reservations;

        // The counter may have been deleted by now.
        var after = settled.Row?.Reservations ?? [];
        var left = after.Intersect(before).ToArray();
        return new Cleaned(Removed: left.Length < before.Length, Young: left.FirstOrDefault()?.CommitId);
    }

    private bool KeepsBound(CounterRow row, Direction direction)
    {
        var named = row.With(row.State.Name(topology.Self));
        return row.State.Room(direction) >= 0 && named.Free(topology.Self, direction) >= 0;
    }
}
