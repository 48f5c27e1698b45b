using Uniqorn.Protocol.Storage;

namespace Uniqorn.Protocol.Routing;

/// <summary>
/// The epochs of a move, stored by number. Each piece of work is done in one epoch and checked in the next, so that a
/// shard which is restored from a backup is either refused or has its work done again.
/// </summary>
internal enum MovePhase
{
    /// <summary>The sources' rows are frozen, and are being copied. Writes go to the targets.</summary>
    Copying = 0,

    /// <summary>Every row has been copied once. Calls are routed as before.</summary>
    Checking = 1,

    /// <summary>The targets alone count. Tombstones and the sources' rows are being removed.</summary>
    Pruning = 2,

    /// <summary>All of them have been removed once. Calls are routed as before.</summary>
    Finishing = 3,
}

/// <summary>A move that is under way.</summary>
/// <param name="Phase">How far it has got.</param>
/// <param name="Data">Where the data shards' rows were before it.</param>
/// <param name="Index">Where the index shards' rows were before it.</param>
internal sealed record Move(MovePhase Phase, BucketMap Data, BucketMap Index)
{
    /// <summary>Whether a row that its target lacks may be on its source.</summary>
    public bool UsesSources => Phase is MovePhase.Copying or MovePhase.Checking;

    /// <summary>
    /// Whether this epoch checks the one before, so that only a shard that is marked as checked leaves it.
    /// </summary>
    public bool IsCheck => Phase is MovePhase.Checking or MovePhase.Finishing;

    public BucketMap this[ShardRole role] => role is ShardRole.Data ? Data : Index;

    public static Move Read(RowReader reader)
    {
        var phase = (MovePhase)reader.Int32();
        var data = BucketMap.Read(reader);
        var index = BucketMap.Read(reader);
        return new Move(phase, data, index);
    }

    public static void Write(Move move, RowWriter writer)
    {
        writer.Int32((int)move.Phase);
        move.Data.Write(writer);
        move.Index.Write(writer);
    }
}
