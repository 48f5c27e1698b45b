using Uniqorn.Protocol.Keys;
using Uniqorn.Tests.Fixtures;

namespace Uniqorn.Tests.Protocol.Transactions;

public sealed class CommitTests
{
    /// <summary>
    /// An order that hung on the hashes of strings would make a seed run differently in each process.
    /// </summary>
    [Fact]
    public async Task Cleanup_hears_of_the_keys_that_a_commit_gave_up_in_the_order_of_its_operations()
    {
        var inline = new InlineEngine();
        var users = await inline.Db.DefineUsersAsync();
        string[] names = [.. Enumerable.Range(0, 20).Select(number => $"user{number}")];
        foreach (var name in names)
        {
            await users.CreateAsync(name, new User(Email: name));
        }

        await inline.Db.TransactAsync(async transaction =>
        {
            foreach (var name in names)
            {
                await transaction.Table(users).DeleteAsync(name);
            }
        });

        var table = await inline.Boundary.Engine.Tables.GetAsync("users");
        var indexRows = names.Select(name => table.AddressOf("email", [new KeyText(name)]).ToRowKey());
        Assert.Equal(indexRows, inline.Suspects);
    }
}
