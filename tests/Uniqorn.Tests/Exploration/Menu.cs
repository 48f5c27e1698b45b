using Uniqorn.Tests.Exploration.Harness;
using static Uniqorn.Tests.Exploration.Harness.Ask;

namespace Uniqorn.Tests.Exploration;

/// <summary>The calls and start states that the exploration combines. A, B and C are ids; x and y are keys.</summary>
internal static class Menu
{
    private static readonly Call Move = Call.List(Replace("A", ""), Replace("B", "x"));

    /// <summary>The calls that fight over one key, few enough to explore in threes.</summary>
    public static readonly Call[] Core =
    [
        Create("A", "x"),
        Create("B", "x"),
        Create("C", "x"),
        Replace("A", "x"),
        Replace("A", ""),
        Replace("B", "x"),
        Delete("A"),
        Find("x"),
        Call.CleanKey("x"),
    ];

    public static readonly Call[] Records =
    [
        .. Core,
        Create("B", "xy"),
        Create("C", "yx"),
        Create("A", ""),
        Replace("A", "y") with
        {
            IfUnchanged = true,
        },
        Patch("A"),
        Get("A"),
        DeleteByKey("x"),
        DeleteByKey("x") with
        {
            IfUnchanged = true,
        },
        Call.CleanRecord("A"),
    ];

    public static readonly Call[] Transactions =
    [
        Move,
        Call.List(Replace("A", "y"), Replace("B", "x")),
        Call.List(Create("C", "x"), Delete("A")),
        Call.List(Get("A"), Get("B")),
        // Write skew: each reads what the other writes.
        Call.Function(Get("A"), Patch("B")),
        Call.Function(Get("B"), Patch("A")) with
        {
            Blocks = true,
        },
        // A lost update, and phantoms by id and by key.
        Call.Function(Get("A"), Patch("A")),
        Call.Function(Get("C"), Patch("A")),
        Call.Function(Find("x"), Create("C", "y")),
        Call.Function(Find("y"), Replace("B", "x")) with
        {
            Blocks = true,
        },
        // Two reads that must be one state, and a read of the transaction's own write.
        Call.Function(Find("x"), Get("B")),
        Call.Function(Replace("A", "y"), Find("x")),
        Call.CleanStatuses(),
    ];

    /// <summary>First attempts that read several records without locks, some of which they may miss.</summary>
    public static readonly Call[] Looks =
    [
        Call.Function(Get("A"), Get("B")) with
        {
            ReadsTogether = true,
        },
        Call.Function(Get("C"), Get("A"), Find("y")) with
        {
            ReadsTogether = true,
        },
        Call.Function(Get("C"), Get("A")),
        Call.Function(Find("x"), Find("y")),
        // Refusals that count only if what was read still holds.
        Call.Function(Get("A"), Create("B", "")),
        Call.Function(Get("B"), Create("C", "x")),
        // A read of its own write makes it lock what it has seen.
        Call.Function(Get("A"), Patch("B"), Get("B")),
    ];

    /// <summary>Lookups from a silo whose hint may be right or wrong.</summary>
    public static readonly Call[] Hinted =
    [
        (Call)Find("x") with
        {
            Hint = "A",
        },
        (Call)Find("x") with
        {
            Hint = "B",
        },
        (Call)DeleteByKey("x") with
        {
            Hint = "A",
        },
    ];

    /// <summary>Calls from a silo that cannot reach the index shard.</summary>
    public static readonly Call[] Outage =
    [
        .. new Call[]
        {
            Find("x"),
            DeleteByKey("x"),
            Patch("A"),
            Replace("A", "x"),
            Create("C", "x"),
            Call.Function(Find("x"), Patch("B")),
        }.Select(call => call with { IndexDown = true }),
    ];

    public static readonly Call[] Jobs =
    [
        Call.Do(Chore.Audit),
        Call.Do(Chore.Sweep),
        Call.Do(Chore.Repair),
        Call.Do(Chore.Rebuild),
    ];

    public static readonly Call[] Writes =
    [
        Create("B", "x"),
        Create("C", "x"),
        Replace("A", "y"),
        Replace("B", "x"),
        Patch("A"),
        Delete("A"),
        Call.List(Create("C", "x")),
        Call.List(Replace("B", "x"), Patch("A")),
    ];

    /// <summary>The table lacks its key, or is about to build it.</summary>
    public static readonly Start[] KeylessStarts =
    [
        new("no key, and A has x", (Call.Do(Chore.Define), null), (Create("A", "x"), null)),
        new(
            "no key, A has x and B has y",
            (Call.Do(Chore.Define), null),
            (Create("A", "x"), null),
            (Create("B", "y"), null)
        ),
        new(
            "no key, and A and B have x",
            (Call.Do(Chore.Define), null),
            (Create("A", "x"), null),
            (Create("B", "x"), null)
        ),
    ];

    public static readonly Start[] MarkedStarts =
    [
        new(
            "A took x in an outage",
            (Call.Do(Chore.Define, Chore.AddKey, Chore.Build, Chore.AcceptOutages), null),
            (Create("B", ""), null),
            ((Call)Create("A", "x") with { IndexDown = true }, null)
        ),
        new(
            "B took A's x in an outage",
            (Call.Do(Chore.Define, Chore.AddKey, Chore.Build, Chore.AcceptOutages), null),
            (Create("A", "x"), null),
            ((Call)Create("B", "x") with { IndexDown = true }, null)
        ),
    ];

    /// <summary>Transactions whose operations or reads can fall on both sides of a change of the definition.</summary>
    public static readonly Call[] Spanning =
    [
        Call.List(Create("C", "x"), GetElsewhere(), Replace("C", "x")),
        Call.List(Replace("B", "x"), GetElsewhere(), Patch("B")),
        Call.Function(Find("y"), Patch("A")) with
        {
            Thinks = TimeSpan.FromMilliseconds(100),
        },
        Call.Function(Find("y"), Get("A"), Get("C")),
        Call.Function(Replace("B", "y"), Find("y"), Patch("B")),
        Call.Function(Replace("A", ""), Find("x")) with
        {
            Thinks = TimeSpan.FromMilliseconds(100),
        },
    ];

    /// <summary>The key is ready, and its definition is stored, so that it can change.</summary>
    public static readonly Start ReadyKey = new(
        "the key is ready, A holds x and B nothing",
        (Call.Do(Chore.Define, Chore.AddKey, Chore.Build), null),
        (Create("A", "x"), null),
        (Create("B", ""), null)
    );

    /// <summary>A has left the partial key, and may come back to it.</summary>
    public static readonly Start[] PartialStarts =
    [
        new(
            "the key is partial, A is hidden with x and B holds y",
            (Call.Do(Chore.Define, Chore.AddPartialKey, Chore.Build), null),
            (Create("A", "x"), null),
            (Create("B", "y"), null),
            (Hide("A"), null)
        ),
        new(
            "the key is partial, A is hidden with x and B holds x",
            (Call.Do(Chore.Define, Chore.AddPartialKey, Chore.Build), null),
            (Create("A", "x"), null),
            (Hide("A"), null),
            (Create("B", "x"), null)
        ),
    ];

    public static readonly Call[] AroundPartialKey =
    [
        Restore("A"),
        Hide("B"),
        Create("C", "x"),
        Replace("B", "x"),
        Find("x"),
        Call.CleanKey("x"),
    ];

    public static readonly Call[] Upserts = [Upsert("A", "x"), Upsert("A", "y"), Upsert("C", "x"), Upsert("C", "")];

    /// <summary>None of them deletes, or takes x from A. So whatever goes missing has been freed.</summary>
    public static readonly Call[] BesideDrop =
    [
        Create("C", "x"),
        Create("C", ""),
        Upsert("A", "xy"),
        Replace("B", "x"),
        Get("A"),
        Find("x"),
        Call.List(Create("C", "y"), Patch("B")),
        Call.List(Replace("B", "x")),
        Call.List(Get("A"), Get("B")),
        Call.Function(Get("A"), Get("B")),
        Call.Function(Get("A"), Get("B")) with
        {
            Locks = true,
        },
        Call.Function(Get("A"), Patch("B")),
        Call.Function(Find("y"), Upsert("B", "y")),
    ];

    /// <summary>Key b has too many values to fit beside key a, and would just fit alone.</summary>
    public static readonly Start Crowded = new(
        "A holds x beside more keys than fit",
        (Call.Do(Chore.Define, Chore.AddKeyA, Chore.Build), null),
        (Create("A", "x") with { Padding = Numbers("a", 10) + Numbers("b", 64) }, null),
        (Call.Do(Chore.AddKeyB, Chore.Build, Chore.AddKey, Chore.Build), null)
    );

    public static readonly Start[] RecordStarts =
    [
        new("empty"),
        new("A holds x", (Create("A", "x"), null)),
        new("A and B hold nothing", (Create("A", ""), null), (Create("B", ""), null)),
        new("A holds x and B holds y", (Create("A", "x"), null), (Create("B", "y"), null)),
        new("A has given up x", (Create("A", "x"), null), (Replace("A", ""), null), (Create("B", ""), null)),
        new("a create of A died holding its claim", (Create("A", "x"), "commit")),
        new(
            "an update of A died holding its claim",
            (Create("A", ""), null),
            (Create("B", ""), null),
            (Replace("A", "x"), "commit")
        ),
    ];

    public static readonly Start[] Starts =
    [
        .. RecordStarts,
        new("a move of x died before its commit", (Create("A", "x"), null), (Create("B", ""), null), (Move, "commit")),
        new("a move of x died after its commit", (Create("A", "x"), null), (Create("B", ""), null), (Move, "resolve")),
    ];

    public static TheoryData<string> StartNames => [.. Starts.Select(start => start.Name)];

    public static Start Start(string name) =>
        Starts
            .Concat(KeylessStarts)
            .Concat(MarkedStarts)
            .Concat(PartialStarts)
            .Concat(QueryMenu.Starts)
            .Append(ReadyKey)
            .Single(start => start.Name == name);

    /// <summary>Each of the first calls with each of the second.</summary>
    public static IEnumerable<Call[]> Pair(IEnumerable<Call> first, IEnumerable<Call> second) =>
        first.SelectMany(_ => second, (one, other) => new[] { one, other });

    /// <summary>Every choice of this many calls, with repeats and without regard to order.</summary>
    public static IEnumerable<Call[]> Choose(Call[] calls, int count) =>
        count == 0
            ?
            [
                [],
            ]
            : calls
                .Index()
                .SelectMany(
                    first => Choose(calls[first.Index..], count - 1),
                    (first, rest) => (Call[])[first.Item, .. rest]
                );

    private static string Numbers(string property, int count) =>
        $",\"{property}\":[{string.Join(',', Enumerable.Range(0, count))}]";
}
