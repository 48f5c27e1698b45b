using static Uniqorn.Silo.OpenApi.ApiOperation;

namespace Uniqorn.Silo.OpenApi;

internal static class CounterOperations
{
    private const string Tag = "Counters";

    public static readonly ApiOperation ListCounters = new(
        "listCounters",
        Tag,
        "List the counters in the byte order of their names"
    )
    {
        Uses = ["limit", "cursor"],
        Result = "Counters",
        Errors = ReadErrors,
    };

    public static readonly ApiOperation DefineCounter = new("defineCounter", Tag, "Define a counter")
    {
        Body = "CounterDefinition",
        Result = "Counter",
        Successes = [200, 201],
        Errors = [.. WriteErrors, "already-exists"],
    };

    public static readonly ApiOperation GetCounter = new("getCounter", Tag, "Read a counter, as this region knows it")
    {
        Result = "Counter",
        Errors = ReadErrors,
    };

    public static readonly ApiOperation DeleteCounter = new(
        "deleteCounter",
        Tag,
        "Delete a counter. With several regions that is invalid"
    )
    {
        Successes = [204],
        Errors = WriteErrors,
    };

    public static readonly ApiOperation IncrementCounter = new("incrementCounter", Tag, "Raise a counter")
    {
        Uses = ["Idempotency-Key"],
        Body = "Change",
        Result = "CounterValue",
        Errors = ChangeErrors,
    };

    public static readonly ApiOperation DecrementCounter = new("decrementCounter", Tag, "Lower a counter")
    {
        Uses = ["Idempotency-Key"],
        Body = "Change",
        Result = "CounterValue",
        Errors = ChangeErrors,
    };
}
