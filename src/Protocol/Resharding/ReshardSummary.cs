using System.Text.Json.Serialization;
using static System.FormattableString;

namespace Uniqorn.Protocol.Resharding;

/// <summary>What a reshard did. One that lost its progress counts only the rows since then.</summary>
internal sealed record ReshardSummary(int BucketsMoved, long RowsCopied, long RowsVerified)
{
    [JsonIgnore]
    public string Words => Invariant($"Moved {BucketsMoved:N0} buckets, and verified {RowsVerified:N0} copied rows.");
}
