namespace Uniqorn.Protocol.Storage;

/// <summary>
/// A condition on a whole call: the shard's identity row must have this tag. The store tests it in the call's own
/// round trip. Once a write of that row is acknowledged, no write under its old tag is ever applied, and no read under
/// it that begins later is answered.
/// </summary>
internal sealed record Guard(RowKey Key, Tag Tag);

/// <summary>A call did nothing, and never will, because its guard did not hold.</summary>
internal sealed class GuardException(Guard guard) : Exception("The shard's identity has changed.")
{
    public Guard Guard => guard;
}
