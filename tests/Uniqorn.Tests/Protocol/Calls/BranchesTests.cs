using Uniqorn.Protocol.Calls;

namespace Uniqorn.Tests.Protocol.Calls;

public sealed class BranchesTests
{
    [Theory]
    [InlineData("", "ok")]
    [InlineData("ok ok", "ok")]
    [InlineData("ok IdTaken StaleETag", "IdTaken")]
    [InlineData("Conflict Unavailable IdTaken", "IdTaken")]
    [InlineData("Conflict TooLarge IdTaken", "TooLarge")]
    [InlineData("Conflict IdTaken TooLarge", "IdTaken")]
    [InlineData("ok Unavailable Conflict", "Unavailable")]
    public async Task What_a_retry_would_meet_again_is_reported_first_and_otherwise_the_first_in_order(
        string ends,
        string reported
    )
    {
        var branches = ends.Split(' ', StringSplitOptions.RemoveEmptyEntries).Select(BranchThatEndsIn);

        var joined = Branches.FirstRefusalAsync([.. branches]);

        Assert.Equal(reported, await EndOfAsync(joined));
    }

    [Fact]
    public async Task A_refusal_is_not_reported_while_another_branch_may_still_write()
    {
        var slow = new TaskCompletionSource<Refusal?>();

        var joined = Branches.FirstRefusalAsync([BranchThatEndsIn("IdTaken"), slow.Task]);

        Assert.False(joined.IsCompleted);
        slow.SetResult(null);
        Assert.Equal("IdTaken", await EndOfAsync(joined));
    }

    [Fact]
    public void A_refusal_that_is_overlooked_does_not_pass_for_a_value()
    {
        Result<string?> result = Refusal.StaleETag();

        Assert.Throws<InvalidOperationException>(() => result.Value);
    }

    private static Task<Refusal?> BranchThatEndsIn(string end)
    {
        if (Enum.TryParse<RefusalCode>(end, out var refusal))
        {
            return Task.FromResult<Refusal?>(new Refusal(refusal, ""));
        }

        if (Enum.TryParse<FailureCode>(end, out var failure))
        {
            return Task.FromException<Refusal?>(new FailureException(failure, ""));
        }

        return Task.FromResult<Refusal?>(null);
    }

    private static async Task<string> EndOfAsync(Task<Refusal?> joined)
    {
        try
        {
            var refusal = await joined;
            return refusal is null ? "ok" : $"{refusal.Code}";
        }
        catch (FailureException failure)
        {
            return $"{failure.Code}";
        }
    }
}
