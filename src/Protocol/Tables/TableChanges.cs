using System.Collections.Concurrent;
using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Locking;
using Uniqorn.Protocol.Routing;

namespace Uniqorn.Protocol.Tables;

/// <summary>
/// Changes definitions. What a change adds counts only once a build has fenced all work under the older definition.
/// What it takes away, a key, an index or the acceptance of outages, is still counted on by silos that have not heard
/// of it and by transactions under way. So the old definition is first closed on every shard, and those transactions
/// are aborted.
/// </summary>
internal sealed class TableChanges(
    TableRows stored,
    StatusRows statuses,
    ShardRouter router,
    TimeProvider clock,
    Timing timing
)
{
    // For stopwatches that do not run at quite the same rate.
    private const double TrustMargin = 1.1;

    private readonly StoredFormat format = new(router);

    // For each table, the last drop that this process has waited out.
    private readonly ConcurrentDictionary<string, int> announced = new(StringComparer.Ordinal);

    /// <summary>
    /// Stores what <paramref name="change"/> makes of the deciding row's definition, which is null if the name was
    /// never used.
    /// </summary>
    public async Task<(Table Table, bool Created)> ChangeAsync(string name, Func<Table?, Table> change)
    {
        for (var round = 0; round < Rows.MostRounds; round++)
        {
            var row = await stored.ReadDecidingAsync(name);
            var changed = change(row?.Body);
            if (row is not null && changed.IsSameAs(row.Body))
            {
                return (row.Body, Created: false);
            }

            await RequireFormatAsync(row?.Body, changed);
            var next = await TryStoreAsync(row, changed);
            if (next is not null)
            {
                await Branches.TryAsync(stored.PublishAsync(next));
                return (next, Created: row is null || row.Body.IsDropped);
            }
        }

        throw Failure.Conflict();
    }

    /// <summary>
    /// Drops a table, and returns once no silo trusts its old definition any more. A build then frees its rows.
    /// </summary>
    /// <returns>What is left of the definition.</returns>
    public async Task<Table> DropAsync(string name)
    {
        var wasDropped = false;
        var (dropped, _) = await ChangeAsync(name, Drop);

        // This may be the repeat of a drop that was cut short, and then "not-found" must hold on every silo too.
        if (dropped.NeedsBuild)
        {
            await Failure.UnknownIfUnavailableAsync(
                AnnounceDropAsync(dropped),
                "The table is dropped, but some silos may serve it until that shard is back. Drop it again."
            );
        }

        if (wasDropped)
        {
            throw Failure.NoTable(name);
        }

        return dropped;

        Table Drop(Table? table)
        {
            if (table is null)
            {
                throw Failure.NoTable(name);
            }

            wasDropped = table.IsDropped;
            return wasDropped ? table : table.Dropped();
        }
    }

    /// <summary>
    /// Returns once every silo will notice the table's last drop. No record of it may be freed before that, or a call
    /// could see the table half freed.
    /// </summary>
    public async Task AnnounceDropAsync(Table table)
    {
        if (announced.GetValueOrDefault(table.Name) >= table.DroppedVersion)
        {
            return;
        }

        await stored.PublishAsync(table);
        await Task.Delay(timing.TableTrust * TrustMargin, clock);
        announced[table.Name] = table.DroppedVersion;
    }

    /// <summary>Gives the build a few seconds to free a dropped table, which is enough for a small one.</summary>
    public async Task AwaitFreedAsync(string name)
    {
        var since = clock.GetTimestamp();
        while (clock.GetElapsedTime(since) < timing.ChangeWait)
        {
            var row = await stored.ReadDecidingAsync(name);
            if (row is not { Body: { IsDropped: true, NeedsBuild: true } })
            {
                return;
            }

            await Task.Delay(timing.LongestPoll, clock);
        }
    }

    /// <summary>
    /// Waits for the change that a definition was closed for. If that does not come, its silo may have died, and the
    /// definition is opened again. A change that was only slow then starts over.
    /// </summary>
    /// <returns>The definition afterwards.</returns>
    public async Task<Table> AwaitChangeAsync(Table closed)
    {
        var since = clock.GetTimestamp();
        while (true)
        {
            var row = await stored.ReadDecidingAsync(closed.Name) ?? throw Failure.NoTable(closed.Name);
            if (row.Body.Revision != closed.Revision || !row.Body.IsClosed)
            {
                return row.Body;
            }

            if (clock.GetElapsedTime(since) >= timing.ChangeWait)
            {
                await OpenAsync(row);
            }
            else
            {
                await Task.Delay(timing.LongestPoll, clock);
            }
        }
    }

    private static bool TakesAway(Table old, Table changed)
    {
        // A definition that is recovered from a copy has been in force all along.
        var isRecovered = changed.Revision > old.Revision;
        var dropsTable = changed.IsDropped && !old.IsDropped;
        var dropsRule = changed.DropsKeyOf(old) || changed.DropsIndexOf(old);
        return !isRecovered && (dropsTable || dropsRule || changed.EndsAcceptingOf(old));
    }

    private async Task RequireFormatAsync(Table? old, Table changed)
    {
        if (changed.DroppedVersion > (old?.DroppedVersion ?? 0))
        {
            await format.Require2Async("Dropping a table");
        }

        var added = changed.Rules.Where(rule => rule.Number >= (old?.NextNumber ?? 0));
        if (added.FirstOrDefault(rule => rule.NeedsFormat2) is { } first)
        {
            var reason = first.IsIndex ? "" : " has a \"where\", a *, a time or several matches, and so";
            await format.Require2Async(first.Label + reason);
        }
    }

    /// <returns>The stored definition, or null if the deciding row had changed.</returns>
    private async Task<Table?> TryStoreAsync(Stored<Table>? row, Table changed)
    {
        if (row is not null && TakesAway(row.Body, changed))
        {
            row = await CloseAsync(row, changed);
            if (row is null)
            {
                return null;
            }
        }

        // A definition that is recovered from a copy brings a revision of its own.
        var lastRevision = Math.Max(changed.Revision, row?.Body.Revision ?? 0);
        var next = changed with { Revision = lastRevision + 1, IsClosed = false };
        var committed = await stored.CommitAsync(row, next);
        return committed ? next : null;
    }

    /// <returns>The closed row, on which nothing rests any more; null if the row had changed.</returns>
    private async Task<Stored<Table>?> CloseAsync(Stored<Table> row, Table changed)
    {
        RequireAllDataShards();
        var closed = row.Body.IsClosed ? row : await stored.PutClosedAsync(row, isClosed: true);
        if (closed is null)
        {
            return null;
        }

        try
        {
            // In this order, an attempt that finds a key free either is aborted or reads a closed copy.
            await stored.PublishAsync(closed.Body);
            if (changed.DropsKeyOf(closed.Body))
            {
                await statuses.AbortAllRestingOnAbsenceAsync();
            }

            return closed;
        }
        catch (FailureException)
        {
            await Branches.TryAsync(OpenAsync(closed));
            throw;
        }
    }

    private async Task OpenAsync(Stored<Table> closed)
    {
        var opened = await stored.PutClosedAsync(closed, isClosed: false);
        if (opened is not null)
        {
            await Branches.TryAsync(stored.PublishAsync(opened.Body));
        }
    }

    private void RequireAllDataShards()
    {
        var down = Array.Find(router.Current[ShardRole.Data], shard => shard.Store.IsDown);
        if (down is not null)
        {
            throw Failure.Unavailable(
                $"The {down} is down, and all data shards must hear that a table is dropped, drops a key "
                    + "or an index, or stops accepting outages."
            );
        }
    }
}
