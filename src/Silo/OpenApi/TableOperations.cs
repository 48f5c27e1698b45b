using static Uniqorn.Silo.OpenApi.ApiOperation;

namespace Uniqorn.Silo.OpenApi;

internal static class TableOperations
{
    private const string Tag = "Tables";

    public static readonly ApiOperation ListTables = new("listTables", Tag, "List the tables")
    {
        Result = "Tables",
        Errors = ["unavailable"],
    };

    public static readonly ApiOperation DefineTable = new(
        "defineTable",
        Tag,
        "Define a table. Keys and indexes that a list adds are built, and those it leaves out dropped"
    )
    {
        Body = "Table",
        Result = "Table",
        Successes = [200, 201],
        Errors = WriteErrors,
    };

    public static readonly ApiOperation GetTable = new("getTable", Tag, "Read a table's definition")
    {
        Result = "Table",
        Errors = ReadErrors,
    };

    public static readonly ApiOperation DropTable = new(
        "dropTable",
        Tag,
        "Drop a table and all its records. A job then frees the rows"
    )
    {
        Successes = [204],
        Errors = WriteErrors,
    };
}
