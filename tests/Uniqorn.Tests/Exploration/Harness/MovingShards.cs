using Uniqorn.Protocol.Routing;
using Uniqorn.Protocol.Storage;

namespace Uniqorn.Tests.Exploration.Harness;

/// <summary>A rule that a test store breaks.</summary>
public enum GuardFlaw
{
    None,
    UnguardedReads,
    UnguardedWrites,

    /// <summary>The guard is tested when a write arrives, and not when it lands.</summary>
    UnguardedLateWrites,

    /// <summary>Only inserts, which is what copies are.</summary>
    UnguardedInserts,

    /// <summary>A tombstone is stored as a delete.</summary>
    NoTombstones,
}

/// <summary>
/// Shards that each have rows of their own, between which buckets move. It keeps the rows that the protocols should see
/// up to date in one dictionary, by the rules of a move and without the product's code, so every checker works on that.
/// </summary>
internal sealed class MovingShards
{
    private static readonly string[] DataNames = ["d0", "d1", "d2", "d3"];
    private static readonly string[] IndexNames = ["i0", "i1", "i2"];

    private readonly Dictionary<string, Dictionary<RowKey, Row>> stored = [];
    private readonly Dictionary<RowKey, Row> seen;
    private readonly Simulation simulation;

    /// <param name="seen">The rows at the start, and from then on those that the protocols should see.</param>
    /// <param name="simulation">Draws the tags, and counts what happens.</param>
    public MovingShards(Dictionary<RowKey, Row> seen, Simulation simulation)
    {
        this.seen = seen;
        this.simulation = simulation;
        foreach (var name in DataNames.Concat(IndexNames))
        {
            stored[name] = [];
        }

        foreach (var (key, row) in seen)
        {
            stored[HomeOf(key)][key] = row;
        }

        foreach (var name in Newest.Data.Shards.Concat(Newest.Index.Shards))
        {
            var shard = new Shard(name, RoleOf(name), new DirectStore(stored[name]));
            ShardIdentity.OfNewcomer(shard, Newest, known: [], simulation).WriteAsync(shard, null, simulation).Wait();
        }
    }

    public GuardFlaw Flaw { get; init; }

    /// <summary>The latest layout that any shard has.</summary>
    public Layout Newest { get; private set; } = Shards.Layout;

    public static ShardRole RoleOf(string name) => name[0] == 'd' ? ShardRole.Data : ShardRole.Index;

    /// <summary>Some shards for a move to lead to.</summary>
    public static string[] AnyShards(ShardRole role, Random random)
    {
        string[] names = role is ShardRole.Data ? [.. DataNames] : [.. IndexNames];
        random.Shuffle(names);
        return names[..random.Next(1, names.Length)];
    }

    /// <summary>Whether a call that arrives now is turned away.</summary>
    public bool TurnsAway(Step step) => !HoldsGuardOf(step) && !IgnoresGuardOf(step);

    public object? Execute(Step step)
    {
        var rows = stored[step.Shard];
        if (step is not WriteStep write)
        {
            // All rows of this dictionary are the shard's.
            return (step with { Shard = "" }).Execute(rows);
        }

        if (TurnsAway(step) && Flaw is not GuardFlaw.UnguardedLateWrites)
        {
            simulation.Count("late write turned away");
            return WriteOutcome.Refused;
        }

        var outcome = Spoilt(write).Execute(rows);
        if (outcome is WriteOutcome.Applied)
        {
            NoteApplied(write);
        }

        return outcome;
    }

    /// <summary>After a move, each row is on its shard alone, and the others are empty.</summary>
    public void CheckSettled()
    {
        if (Newest.Move is not null)
        {
            throw new ViolationException("Move: it did not end");
        }

        foreach (var (name, rows) in stored)
        {
            var isMember = Newest[RoleOf(name)].Shards.Contains(name);
            foreach (var (key, row) in rows.Where(row => row.Key.Kind is not RowKind.Identity))
            {
                if (!isMember || HomeOf(key) != name || Tombstone.Is(row))
                {
                    throw new ViolationException($"Move: it left a row of kind {key.Kind} on {name}");
                }
            }
        }
    }

    private bool HoldsGuardOf(Step step) =>
        step.Guard is null || stored[step.Shard].GetValueOrDefault(step.Guard.Key)?.Tag == step.Guard.Tag;

    private bool IgnoresGuardOf(Step step) =>
        Flaw switch
        {
            GuardFlaw.UnguardedReads => step is not WriteStep,
            GuardFlaw.UnguardedWrites => step is WriteStep,
            GuardFlaw.UnguardedInserts => step is WriteStep { Write: { Expected: null, IsAppend: false } },
            _ => false,
        };

    private WriteStep Spoilt(WriteStep step)
    {
        var dropsTombstone = Flaw is GuardFlaw.NoTombstones && Tombstone.Is(step.Write.Next);
        return dropsTombstone ? new WriteStep(step.Write with { Next = null }) : step;
    }

    private void NoteApplied(WriteStep step)
    {
        if (step.Key.Kind is RowKind.Identity)
        {
            NoteIdentity(step.Shard);
            return;
        }

        if (Newest.Move is { } move)
        {
            simulation.Count(Tombstone.Is(step.Write.Next) ? "tombstone" : $"write while {move.Phase}");
        }

        if (VisibleRowAt(step.Key) is { } row)
        {
            seen[step.Key] = row;
        }
        else
        {
            seen.Remove(step.Key);
        }
    }

    /// <summary>An epoch changes where the rows are, and never what they are.</summary>
    private void NoteIdentity(string name)
    {
        var shard = new Shard(name, RoleOf(name), new DirectStore(stored[name]));
        var layout = ShardIdentity.ReadAsync(shard).Result!.Body.Layout;
        if (layout.Epoch <= Newest.Epoch)
        {
            return;
        }

        Newest = layout;
        simulation.Count(layout.Move is null ? "move ended" : "epoch");
        var keys = stored.Values.SelectMany(rows => rows.Keys).Concat(seen.Keys);
        foreach (var key in keys.Where(key => key.Kind is not (RowKind.Identity or RowKind.TableCopy)))
        {
            if (VisibleRowAt(key)?.Tag != seen.GetValueOrDefault(key)?.Tag)
            {
                throw new ViolationException($"Move: epoch {layout.Epoch} changed a row of kind {key.Kind}");
            }
        }
    }

    private string HomeOf(RowKey key)
    {
        if (key.Kind is RowKind.TableCopy)
        {
            return System.Text.Encoding.UTF8.GetString(key.Rest);
        }

        return Newest[Layout.RoleOf(key)].ShardOf(BucketMap.BucketOf(key));
    }

    private Row? VisibleRowAt(RowKey key)
    {
        var row = stored[HomeOf(key)].GetValueOrDefault(key);
        if (Newest.Move is not { } move || key.Kind is RowKind.TableCopy)
        {
            return row;
        }

        if (row is null && move.Phase <= MovePhase.Checking)
        {
            var source = move[Layout.RoleOf(key)].ShardOf(BucketMap.BucketOf(key));
            row = stored[source].GetValueOrDefault(key);
        }

        return Tombstone.Is(row) ? null : row;
    }
}
