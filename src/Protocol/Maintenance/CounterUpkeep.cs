using Uniqorn.Protocol.Counters.Regions;
using Uniqorn.Protocol.Counters.Replica;
using Uniqorn.Protocol.Locking;
using Uniqorn.Protocol.Routing;
using Uniqorn.Protocol.Storage;

namespace Uniqorn.Protocol.Maintenance;

/// <summary>What the audit and the sweep do with a counter's row.</summary>
internal sealed class CounterUpkeep(Topology topology, Rows rows, Arbiter arbiter, CounterRoute route)
{
    public const string Counters = "counters";
    public const string OutOfBounds = "countersOutOfBounds";
    public const string Reservations = "staleReservations";

    /// <summary>A busy row never keeps its tag, so the oldest reservation's stands in for it.</summary>
    public async Task<Visit> AuditAsync(RowKey key, Tag? seenLongAgo)
    {
        var row = (await rows.ReadAsync<CounterRow>(key))?.Body;
        if (row is null || seenLongAgo is not null)
        {
            return row?.Reservations is [var oldest, ..] && oldest.Commit == seenLongAgo ? new Visit([Reservations]) : Visit.Nothing;
        }

        var named = row with { State = row.State.Name(topology.Self) };
        var isSound = Array.TrueForAll(Enum.GetValues<Direction>(), direction => row.State.Room(direction) >= 0 && named.Free(topology.Self, direction) >= 0);
        return new Visit(isSound ? [Counters] : [Counters, OutOfBounds], row.Reservations is [var first, ..] ? first.Commit : null);
    }

    /// <summary>Aborts the attempts that have gone silent, and settles the reservations of all that have ended.</summary>
    public async Task<Cleaned> CleanAsync(RowKey key)
    {
        if (await rows.ReadAsync<CounterRow>(key) is not { Body.Reservations: [_, ..] before })
        {
            return default;
        }

        await arbiter.StillLiveAsync([.. before.Select(reservation => reservation.Attempt).Distinct()]);
        var left = (await route(CounterRow.NameOf(key), new CounterCommand.Look())).Row!.Reservations.Intersect(before).ToArray();
        return new Cleaned(left.Length < before.Length, left is [var first, ..] ? first.Commit : null);
    }
}
