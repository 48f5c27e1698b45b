using Orleans.TestingHost;
using Uniqorn;

namespace Bank.Tests;

/// <summary>Keys and indexes on a grain's state, as the manual shows them.</summary>
public sealed class GrainStateTests
{
    [Fact]
    public async Task A_name_belongs_to_one_grain_and_grains_are_found_by_their_state()
    {
        var builder = new InProcessTestClusterBuilder(initialSilosCount: 1);
        builder.Options.ConfigureFileLogging = false;
        builder.ConfigureSilo(
            (_, silo) =>
            {
                silo.AddUniqorn(u => u.UseInMemory());
                silo.AddUniqornGrainStorage("accounts", storage => storage.State<UserState>("users", t =>
                    {
                        t.Unique("name", u => u.Name, KeyMatch.IgnoreCase);
                        t.Index("by-town", u => u.Town, orderBy: u => u.Name);
                    }));
            }
        );
        await using var cluster = builder.Build();
        await cluster.DeployAsync();
        var db = new UniqornClient(cluster.Client);

        var first = cluster.Client.GetGrain<IUserGrain>(Guid.NewGuid());
        var second = cluster.Client.GetGrain<IUserGrain>(Guid.NewGuid());
        Assert.True(await first.TryRenameAsync("Ada"));
        Assert.False(await second.TryRenameAsync("ADA"));
        await first.MoveToAsync("London");
        await second.MoveToAsync("London");

        IUserGrain? ada = await db.FindGrainAsync<IUserGrain>("users", "name", "ada");
        await foreach (var user in db.QueryGrains<IUserGrain>("users", "by-town", "London"))
        {
            await user.Value.MoveToAsync("Paris");
        }

        Assert.Equal(first, ada);
        var inParis = await db.QueryGrains<IUserGrain>("users", "by-town", "Paris").PageAsync();
        Assert.Equal([second, first], inParis.Items.Select(user => user.Value));
    }
}
