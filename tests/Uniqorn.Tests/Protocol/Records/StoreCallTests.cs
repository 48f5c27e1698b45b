using Microsoft.Extensions.Time.Testing;
using Uniqorn.Protocol.Calls;
using Uniqorn.Tests.Fixtures;

namespace Uniqorn.Tests.Protocol.Records;

/// <summary>Every store call that the typed client causes, those for definitions included.</summary>
public sealed class StoreCallTests
{
    private readonly FakeTimeProvider clock = new();
    private readonly InlineEngine engine;

    public StoreCallTests() => engine = new InlineEngine(clock);

    [Fact]
    public async Task The_plain_calls_cost_what_they_did_in_the_first_release()
    {
        var users = await engine.Db.DefineUsersAsync();

        // A placeholder, two claims, the definition and the record.
        Assert.Equal(5, await CountAsync(() => users.CreateAsync("1", new User("a", "1"))));
        Assert.Equal(1, await CountAsync(() => users.GetAsync("1")));
        Assert.Equal(2, await CountAsync(() => users.FindAsync("email", "a")));
        Assert.Equal(2, await CountAsync(() => users.ReplaceAsync("1", new User("a", "1", Balance: 1))));
        Assert.Equal(2, await CountAsync(() => users.PatchAsync("1", new { Balance = 2 })));
        Assert.Equal(3, await CountAsync(() => users.PatchAsync("1", new { Email = "b" })));
        Assert.Equal(2, await CountAsync(() => users.DeleteAsync("1")));
    }

    [Fact]
    public async Task An_upsert_costs_a_read_more_than_a_create_and_an_update_a_read_more_than_a_replace()
    {
        var users = await engine.Db.DefineUsersAsync();
        Assert.Equal(6, await CountAsync(() => users.UpsertAsync("1", new User("a", "1"))));
        Assert.Equal(2, await CountAsync(() => users.UpsertAsync("1", new User("a", "1"))));
        Assert.Equal(3, await CountAsync(() => users.UpdateAsync("1", user => user with { Balance = 1 })));
    }

    [Fact]
    public async Task A_key_that_the_silo_has_found_before_costs_one_read_and_one_that_has_moved_a_read_more_once()
    {
        var users = await engine.Db.DefineUsersAsync();
        await users.CreateAsync("1", new User("a"));
        Assert.Equal(2, await CountAsync(() => users.FindAsync("email", "a")));
        Assert.Equal(1, await CountAsync(() => users.FindAsync("email", "a")));

        await users.DeleteAsync("1");
        await users.CreateAsync("2", new User("a"));
        Assert.Equal(3, await CountAsync(() => users.FindAsync("email", "a")));
        Assert.Equal(1, await CountAsync(() => users.FindAsync("email", "a")));
    }

    [Fact]
    public async Task A_create_with_an_idempotency_key_reads_only_its_receipt_and_the_definition()
    {
        var users = await engine.Db.DefineUsersAsync();

        // Those two, the status row twice, two claims, and the record and the receipt twice each.
        Assert.Equal(10, await CountAsync(() => users.CreateAsync("1", new User("a", "1"), "key")));
        Assert.Equal(1, await CountAsync(() => users.CreateAsync("1", new User("a", "1"), "key")));
    }

    [Fact]
    public async Task A_silo_looks_whether_a_table_still_exists_only_when_no_call_has_done_so_lately()
    {
        var users = await engine.Db.DefineUsersAsync();
        clock.Advance(new Timing().TableTrust);
        Assert.Equal(5, await CountAsync(() => users.CreateAsync("1", new User("a", "1"))));
        Assert.Equal(1, await CountAsync(() => users.GetAsync("1")));

        clock.Advance(new Timing().TableTrust);
        Assert.Equal(2, await CountAsync(() => users.GetAsync("1")));
        Assert.Equal(1, await CountAsync(() => users.GetAsync("1")));
    }

    private async Task<int> CountAsync(Func<Task> callAsync)
    {
        var calls = 0;
        engine.Store.Before = _ => calls++;
        await callAsync();
        return calls;
    }
}
