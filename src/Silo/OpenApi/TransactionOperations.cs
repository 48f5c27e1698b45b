using static Uniqorn.Silo.OpenApi.ApiOperation;

namespace Uniqorn.Silo.OpenApi;

internal static class TransactionOperations
{
    private const string Tag = "Transactions";

    public static readonly ApiOperation Transact = new("transact", Tag, "Apply all operations or none")
    {
        Uses = ["Idempotency-Key"],
        Body = "Transaction",
        Result = "Results",
        Errors = [.. ChangeErrors, "duplicate-key", "already-exists", "stale-etag"],
    };

    public static readonly ApiOperation RunBatch = new("runBatch", Tag, "Apply each operation on its own")
    {
        Uses = ["Idempotency-Key"],
        Body = "Transaction",
        Result = "BatchResults",
        Errors = ["invalid", "too-large", "unavailable", "outcome-unknown"],
    };
}
