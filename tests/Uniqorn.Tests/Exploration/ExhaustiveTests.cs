using Uniqorn.Tests.Exploration.Harness;
using static Uniqorn.Tests.Exploration.Harness.Ask;

namespace Uniqorn.Tests.Exploration;

/// <summary>K1, K2, T1 and T2 in every interleaving of small sets of calls. UNIQORN_EXPLORE=all takes larger sets.</summary>
public sealed class ExhaustiveTests(ITestOutputHelper output)
{
    private static readonly bool Thorough = Environment.GetEnvironmentVariable("UNIQORN_EXPLORE") is "all";

    public static TheoryData<string> Starts => Menu.StartNames;

    public static TheoryData<string> TransactionStarts => Thorough ? Starts : ["A holds x and B holds y", "A has given up x"];

    [Theory, MemberData(nameof(Starts))]
    public void Every_pair_of_single_record_calls_is_linearizable(string start) => Explore(start, Menu.Choose(Menu.Records, 2));

    [Theory, MemberData(nameof(Starts))]
    public void Every_triple_of_calls_on_one_key_is_linearizable(string start) => Explore(start, Menu.Choose(Thorough ? [.. Menu.Records.Where(call => call.Asks[0].Keys.Length < 2)] : Menu.Core, 3));

    [Theory, MemberData(nameof(Starts))]
    public void Every_transaction_is_serializable_with_every_single_record_call(string start) =>
        Explore(start, Menu.Transactions.SelectMany(_ => Menu.Records, (transaction, other) => new[] { transaction, other }));

    [Theory, MemberData(nameof(TransactionStarts))]
    public void Every_pair_of_transactions_is_serializable(string start) => Explore(start, Menu.Choose(Menu.Transactions, 2));

    [Theory, InlineData("empty"), InlineData("A holds x")]
    public void A_commit_message_that_comes_twice_takes_effect_once_and_is_answered_truly(string start)
    {
        Call[] repeated = [Call.Function(Create("A", "")), Call.Function(Patch("A")), Call.Function(Delete("A")), Call.Function(Create("B", "x"))];
        Call[] others = [Delete("A"), Create("A", ""), Patch("A"), Find("x")];
        Explore(start, repeated.SelectMany(_ => others, (transaction, other) => new[] { transaction with { CommitsTwice = true }, other }));
    }

    private void Explore(string start, IEnumerable<Call[]> sets)
    {
        var explorer = new Explorer(Menu.Start(start));
        var states = sets.Select(explorer.Explore).ToList();
        output.WriteLine($"{states.Count} sets of calls, {states.Sum()} states");
        Assert.Superset(new HashSet<string> { "ok", "conflict" }, explorer.Answers);
    }
}
