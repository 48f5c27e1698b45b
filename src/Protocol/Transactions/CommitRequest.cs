using Uniqorn.Protocol.Counters;
using Uniqorn.Protocol.Records;
using Uniqorn.Protocol.Storage;
using Uniqorn.Protocol.Tables;

namespace Uniqorn.Protocol.Transactions;

/// <summary>All that an attempt's commit needs. The caller has kept it, so any silo can serve the call.</summary>
/// <param name="Operations">Applied in order, all or none.</param>
/// <param name="Reads">The attempt's earlier reads, whose locks are released afterwards.</param>
/// <param name="ReturnsRecords">Whether the outcome lists each operation's record.</param>
/// <param name="Idempotency">As given when the attempt began.</param>
/// <param name="Returned">What the caller's function returned, for the receipt.</param>
internal sealed record CommitRequest(
    IReadOnlyList<Operation> Operations,
    IReadOnlyList<Read> Reads,
    bool ReturnsRecords = false,
    Idempotency? Idempotency = null,
    ReadOnlyMemory<byte> Returned = default
)
{
    /// <summary>Changes of counters, which take effect with the operations.</summary>
    public IReadOnlyList<Step> Steps { get; init; } = [];

    /// <summary>The records that the attempt has read without locks. The commit locks them.</summary>
    public IReadOnlyList<SeenRecord> Seen { get; init; } = [];
}

/// <summary>A record that must still have the ETag with which it was read.</summary>
internal sealed record SeenRecord(Table Table, RecordAddress Address, Tag ETag);
