using System.IO.Compression;
using Uniqorn.Protocol.Maintenance;
using Uniqorn.Tests.Fixtures;

namespace Uniqorn.Tests.Format;

/// <summary>
/// version-1.zip is a data folder that format version 1 wrote, and every later release must open. Never make it again.
/// One transaction in it died just after its commit, which swaps the emails of ada and bo and takes 2 of the stock.
/// Another died just before its commit, and would have deleted cy and taken 3.
/// </summary>
public sealed class StoredFormatTests
{
    [Fact]
    public async Task A_store_of_version_1_opens_whole()
    {
        var folder = Servers.NewFolder();
        await ZipFile.ExtractToDirectoryAsync(Repository.PathOf("tests/Uniqorn.Tests/Format/version-1.zip"), folder);
        await using (var silo = await SiloProcess.StartNewAsync("--data", folder))
        {
            Assert.Equal("done", (await silo.Api.GetAsync("/v1/admin/audit"))["state"].GetString());
        }

        await using var node = await Embedded.StartAsync(new UniqornOptions { Region = "east" }.UseSqlite(folder));
        var (users, stock) = (
            await node.Db.DefineUsersAsync(),
            await node.Db.DefineCounterAsync("stock/lamp", min: 0, max: 100, initial: 10)
        );
        Assert.Equal(
            ["ada bo@example.com", "bo ada@example.com", "cy Çy@example.com"],
            await users.ReadAllAsync().Select(user => $"{user.Id} {user.Value.Email}").ToArrayAsync()
        );
        Assert.Equal(
            ("bo", "cy", 7),
            (
                (await users.FindAsync("email", "ADA@example.com"))?.Id,
                (await users.FindAsync("email", "c\u0327Y@example.com"))?.Id,
                (await stock.GetAsync()).Value
            )
        );
        Assert.Equal(
            KeyState.Violated,
            (await node.Db.Table<User>("clashing").GetDefinitionAsync()).Keys.Single().State
        );
        Assert.Equal(["a", "b"], (await node.Db.Table<User>("clashing").ListViolationsAsync()).Single().Ids.Order());

        // The receipt of the one change that finished is kept until 2036.
        Assert.Equal(9, DateTimeOffset.UtcNow.Year < 2036 ? await stock.DecrementAsync(idempotencyKey: "first") : 9);
        await Assert.ThrowsAsync<DuplicateKeyException>(() => users.CreateAsync("new", new User("bo@example.com")));
        await node.RunAsync(JobKind.Sweep);
        Assert.Equal("records 5, duplicateKeys 1, awaitingRepair 1, counters 1", await node.RunAsync(JobKind.Audit));
        Assert.Equal(0, await stock.DecrementAsync(7));
    }
}
