using System.Runtime.ExceptionServices;
using Uniqorn.Grains.Coordinators;
using Uniqorn.Grains.Counters;
using Uniqorn.Tests.Fixtures;

namespace Uniqorn.Tests.Grains;

/// <summary>
/// Refusals are common and a throw is costly, so a silo throws none: it only puts one into the call's task.
/// </summary>
public sealed class RefusalTests : IAsyncLifetime
{
    private readonly InlineEngine inline = new();

    public async ValueTask InitializeAsync()
    {
        var users = await inline.Db.DefineUsersAsync();
        await users.CreateAsync("ada", new User("ada@example.com"));
        await inline.Db.DefineCounterAsync("stock", min: 0, initial: 0);
    }

    public ValueTask DisposeAsync() => ValueTask.CompletedTask;

    [Theory]
    [InlineData(RecordOperationKind.Create, "bo", null, "duplicate-key")]
    [InlineData(RecordOperationKind.Create, "ada", null, "already-exists")]
    [InlineData(RecordOperationKind.Replace, "bo", null, "not-found")]
    [InlineData(RecordOperationKind.Replace, "ada", "\"old\"", "stale-etag")]
    public async Task A_write_is_refused_without_a_throw_alone_and_in_a_transaction(
        RecordOperationKind kind,
        string id,
        string? ifMatch,
        string code
    )
    {
        var write = new RecordOperation(kind, "users", id, """{"email": "ada@example.com"}""".Utf8(), ifMatch);

        AssertRefusedWithoutThrow(code, () => new RecordGrain(inline.Boundary).WriteAsync(write));
        await AssertCommitIsRefusedWithoutThrowAsync(code, new TransactionCommit([write], []));
    }

    [Fact]
    public async Task A_decrement_is_refused_without_a_throw_alone_and_in_a_transaction()
    {
        var change = new CounterChange("stock", CounterChangeKind.Decrement, 1, CounterScope.Global);

        AssertRefusedWithoutThrow("bound-reached", () => new DirectCounterGrain(inline.Boundary).ChangeAsync(change));
        await AssertCommitIsRefusedWithoutThrowAsync(
            "bound-reached",
            new TransactionCommit([], []) { Changes = [change] }
        );
    }

    [Fact]
    public void Bad_input_is_thrown_and_so_shows_that_throws_are_seen()
    {
        var write = new RecordOperation(RecordOperationKind.Create, "users", "bo", "{".Utf8());

        var (code, throws) = Run(() => new RecordGrain(inline.Boundary).WriteAsync(write));

        Assert.Equal("invalid", code);
        Assert.NotEqual(0, throws);
    }

    private static void AssertRefusedWithoutThrow(string code, Func<Task> callAsync) =>
        Assert.Equal((code, 0), Run(callAsync));

    /// <returns>The code of the call's error, and how many exceptions this thread threw on the way.</returns>
    private static (string? Code, int Throws) Run(Func<Task> callAsync)
    {
        var thread = Environment.CurrentManagedThreadId;
        var throws = 0;
        AppDomain.CurrentDomain.FirstChanceException += Count;
        try
        {
            var error = callAsync().Exception?.InnerException as UniqornException;
            return (error?.Code, throws);
        }
        finally
        {
            AppDomain.CurrentDomain.FirstChanceException -= Count;
        }

        void Count(object? sender, FirstChanceExceptionEventArgs thrown)
        {
            if (Environment.CurrentManagedThreadId == thread)
            {
                throws++;
            }
        }
    }

    private async Task AssertCommitIsRefusedWithoutThrowAsync(string code, TransactionCommit commit)
    {
        var transactions = new TransactionGrain(inline.Boundary);
        var attempt = await transactions.BeginAsync(previous: null);
        AssertRefusedWithoutThrow(code, () => transactions.CommitAsync(attempt, commit, CancellationToken.None));
    }
}
