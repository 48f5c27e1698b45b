using static Uniqorn.Silo.OpenApi.ApiOperation;

namespace Uniqorn.Silo.OpenApi;

internal static class RecordOperations
{
    private const string Tag = "Records";

    public static readonly ApiOperation CreateRecord = new("createRecord", Tag, "Create a record")
    {
        Uses = ["Idempotency-Key"],
        Body = "NewRecord",
        Result = "Record",
        Successes = [201],
        Errors = [.. WriteErrors, "duplicate-key", "already-exists"],
    };

    public static readonly ApiOperation ListRecords = new(
        "listRecords",
        Tag,
        "List records by the byte order of their ids"
    )
    {
        Uses = ["prefix", "order", "limit", "cursor"],
        Result = "Records",
        Errors = ReadErrors,
    };

    public static readonly ApiOperation GetRecord = new("getRecord", Tag, "Read a record")
    {
        Result = "Record",
        Errors = ReadErrors,
    };

    public static readonly ApiOperation PutRecord = new(
        "putRecord",
        Tag,
        "Replace a record's value; or upsert it, or only create it"
    )
    {
        Uses = ["upsert", "If-Match", "If-None-Match", "Idempotency-Key"],
        Body = "NewValue",
        Result = "Record",
        Successes = [200, 201],
        Errors = [.. WriteErrors, "duplicate-key", "stale-etag"],
    };

    public static readonly ApiOperation PatchRecord = new("patchRecord", Tag, "Change some fields of a record")
    {
        Uses = ["If-Match", "Idempotency-Key"],
        Body = "MergePatch",
        Result = "Record",
        Errors = [.. WriteErrors, "duplicate-key", "stale-etag"],
    };

    public static readonly ApiOperation DeleteRecord = new("deleteRecord", Tag, "Delete a record")
    {
        Uses = ["If-Match", "Idempotency-Key"],
        Successes = [204],
        Errors = [.. WriteErrors, "stale-etag"],
    };

    public static readonly ApiOperation FindRecord = new("findRecord", Tag, "Find the record that holds a key")
    {
        Uses = ["value"],
        Result = "Record",
        Errors = [.. ReadErrors, "conflict"],
    };

    public static readonly ApiOperation QueryIndex = new("queryIndex", Tag, "Query an index")
    {
        Uses = ["index-value", "from", "to", "index-prefix", "order", "limit", "cursor"],
        Result = "Records",
        Errors = [.. ReadErrors, "conflict"],
    };

    public static readonly ApiOperation DeleteRecordByKey = new(
        "deleteRecordByKey",
        Tag,
        "Delete the record that holds a key"
    )
    {
        Uses = ["value", "If-Match", "Idempotency-Key"],
        Successes = [204],
        Errors = [.. WriteErrors, "stale-etag"],
    };
}
