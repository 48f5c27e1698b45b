using Uniqorn.Tests.Exploration.Harness;
using static Uniqorn.Tests.Exploration.Harness.Ask;

namespace Uniqorn.Tests.Exploration;

/// <summary>
/// The calls and start states around an index. In the ordered one, the writers of a start state sort after all callers,
/// so a write moves its record against an ascending scan, and ahead of a descending one.
/// </summary>
internal static class QueryMenu
{
    private static readonly Call Move = Call.List(Replace("A", "y"), Patch("B"));

    public static readonly Call[] WholeQueries = [Query("x"), Query("x") with { IsDescending = true }];

    public static readonly Call[] Queries =
    [
        Query("x"),
        Query("x") with
        {
            Limit = 1,
        },
        Query("x") with
        {
            Limit = 1,
            IsDescending = true,
        },
        Query("x") with
        {
            Limit = 2,
            IsDescending = true,
        },
    ];

    /// <summary>B is beyond its bound in the start states, and a write brings it within.</summary>
    public static readonly Call Bounded = Query("x") with { To = "s2" };

    public static readonly Call[] Writes =
    [
        Create("C", "x"),
        Replace("A", "x"),
        Replace("A", "y"),
        Patch("B"),
        Hide("A"),
        Delete("A"),
        Move,
        Call.Function(Get("A"), Patch("A")),
    ];

    public static readonly Start Ordered = Indexed("an ordered index has A and B", Chore.AddOrderedIndex);

    public static readonly Start ById = Indexed("an index by id has A and B", Chore.AddIndex);

    public static readonly Start[] OrderedStarts =
    [
        Ordered,
        Indexed("A has moved and left its old entry", Chore.AddOrderedIndex, (Patch("A"), null)),
        Indexed("a create of C died holding its entry", Chore.AddOrderedIndex, (Create("C", "x"), "commit")),
        Indexed("a transaction that moves entries died before its commit", Chore.AddOrderedIndex, (Move, "commit")),
        Indexed("a transaction that moves entries died after its commit", Chore.AddOrderedIndex, (Move, "resolve")),
    ];

    /// <summary>A write can bring A back to the very row that cleanup is about to remove.</summary>
    public static readonly Start Abandoned = Indexed("A has left its entry", Chore.AddIndex, (Replace("A", ""), null));

    public static readonly Start[] Starts = [.. OrderedStarts, ById, Abandoned];

    public static readonly Start Accepting = Indexed(
        "an index accepts outages",
        Chore.AddOrderedIndex,
        (Call.Do(Chore.AcceptOutages), null)
    );

    /// <summary>The table has a unique key on the same array too.</summary>
    public static readonly Start BesideKey = new(
        "a key and an index have A and B",
        (Call.Do(Chore.Define, Chore.AddPartialKey, Chore.AddOrderedIndex, Chore.Build), null),
        (Create("A", "x"), null),
        (Create("B", "y"), null)
    );

    private static Start Indexed(string name, Chore addIndex, params (Call, string?)[] more) =>
        new(
            name,
            [
                (Call.Do(Chore.Define, addIndex, Chore.Build), null),
                (Create("A", "x"), null),
                (Create("B", "x"), null),
                .. more,
            ]
        );
}
