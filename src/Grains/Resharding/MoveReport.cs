using System.Text.Json.Serialization;
using Uniqorn.Grains.Maintenance;
using Uniqorn.Protocol.Resharding;
using Uniqorn.Protocol.Routing;

namespace Uniqorn.Grains.Resharding;

/// <summary>A layout, and the move that leads to it, as the admin routes show them.</summary>
/// <param name="Deployment">The layout's id, which each of its shards has.</param>
/// <param name="Epoch">Its epoch.</param>
/// <param name="DataShards">Its data shards.</param>
/// <param name="IndexShards">Its index shards.</param>
/// <param name="LocalIndex">Whether the data shards have local indexes.</param>
/// <param name="Phase">How far the move has got; null if there is none.</param>
/// <param name="Transfers">What moves.</param>
internal sealed record MoveReport(
    string Deployment,
    int Epoch,
    string[] DataShards,
    string[] IndexShards,
    bool LocalIndex,
    string? Phase,
    TransferReport[] Transfers
)
{
    public const string Planned = "planned";

    public int BucketsMoved => Transfers.Sum(transfer => transfer.Buckets);

    /// <summary>For a dry run, the rows that would move.</summary>
    [JsonIgnore(Condition = JsonIgnoreCondition.WhenWritingNull)]
    public long? Rows { get; init; }

    /// <summary>True if there was no time to count them all.</summary>
    [JsonIgnore(Condition = JsonIgnoreCondition.WhenWritingDefault)]
    public bool HasMoreRows { get; init; }

    public static string? PhaseOf(Layout layout) => layout.Move?.Phase.ToString().ToLowerInvariant();

    public static MoveReport Of(Layout layout)
    {
        var phase = PhaseOf(layout);
        TransferReport[] transfers = [.. Transfer.AllOf(layout).Select(TransferReport.Of)];
        return new MoveReport(
            $"{layout.Id}",
            layout.Epoch,
            layout.Data.Shards,
            layout.Index.Shards,
            layout.LocalIndex,
            phase,
            transfers
        );
    }
}

internal sealed record TransferReport(string Role, string From, string To, int Buckets)
{
    public static TransferReport Of(Transfer transfer) =>
        new(Shard.WordFor(transfer.Role), transfer.From, transfer.To, transfer.Buckets);
}

/// <summary>What one silo knows of resharding.</summary>
/// <param name="Job">The latest job.</param>
/// <param name="Layout">The layout.</param>
/// <param name="Spares">The names of the silo's other shards.</param>
/// <param name="Advice">How its configuration can be tidied; null if it is tidy.</param>
internal sealed record ReshardStatus(JobReport Job, MoveReport Layout, string[] Spares, string? Advice);
