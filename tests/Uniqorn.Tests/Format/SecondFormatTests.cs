using System.IO.Compression;
using System.Text.Json;
using Microsoft.Extensions.DependencyInjection;
using Orleans.TestingHost;
using Uniqorn.Grains.Hosting;
using Uniqorn.Protocol.Maintenance;
using Uniqorn.TestGrains;
using Uniqorn.Tests.Fixtures;
using Uniqorn.Tests.Identity;
using Uniqorn.TestServers;

namespace Uniqorn.Tests.Format;

/// <summary>
/// version-2.zip is a data folder that format version 2 wrote, and every later release must open. Never make it again.
/// Its silo stopped while it copied rows from four shards to three, after which the filler "gone" was deleted. One
/// transaction in it died just after its commit, which swaps the emails of ada and bo and takes 2 of the stock. Another
/// died just before its commit, and would have renamed cy and taken 3.
/// </summary>
public sealed class SecondFormatTests
{
    [Fact]
    public async Task A_store_of_version_2_opens_whole_and_its_move_is_finished()
    {
        var folder = Servers.NewFolder();
        await ZipFile.ExtractToDirectoryAsync(Repository.PathOf("tests/Uniqorn.Tests/Format/version-2.zip"), folder);

        // Without a silo no job runs, so the move stays where it was.
        await using (var stopped = await Embedded.StartAsync(OptionsOf(folder)))
        {
            Assert.NotNull(stopped.Node.Shards.Router.Layout.Move);
            await AssertRecordsAsync(stopped.Db);
        }

        await using (var cluster = await StartAsync(folder))
        {
            var services = cluster.Silos[0].ServiceProvider;
            var node = services.GetRequiredService<NodeLifetime>().Node;
            var audit = await Uniqorn.Grains.Maintenance.JobGrain.Of(cluster.Client, JobKind.Audit).GetAsync();
            Assert.Equal("done", audit.State);

            await Uniqorn
                .Grains.Maintenance.JobGrain.Of(cluster.Client, JobKind.Reshard)
                .StartAsync(5000, rebuildIndex: null);
            await Machine.WaitUntilAsync(
                () => Task.FromResult(node.Shards.Router.Layout.Move is null),
                "the move ends"
            );
            await AssertGrainAndUserAsync(cluster.Client);
        }

        await using var moved = await Embedded.StartAsync(OptionsOf(folder));
        Assert.Equal(["d0", "d1", "d2"], moved.Node.Shards.Router.Layout.Data.Shards);
        await AssertRecordsAsync(moved.Db);
        await AssertGuardsAsync(moved.Db);
        await moved.RunAsync(JobKind.Sweep);
        Assert.Equal("records 111, duplicateKeys 1, awaitingRepair 1, counters 1", await moved.RunAsync(JobKind.Audit));
        Assert.Equal(0, await moved.Db.Counter("stock/lamp").DecrementAsync(7));
    }

    internal static UniqornOptions OptionsOf(string folder) => new UniqornOptions { Region = "east" }.UseSqlite(folder);

    internal static async Task<InProcessTestCluster> StartAsync(string folder)
    {
        var builder = new InProcessTestClusterBuilder(initialSilosCount: 1);
        builder.Options.ConfigureFileLogging = false;
        builder.Options.ServiceId = "uniqorn";
        builder.ConfigureSilo(
            (_, silo) =>
            {
                silo.AddUniqorn(options =>
                {
                    options.UseSqlite(folder);
                    options.Region = "east";
                    options.IdempotencyRetention = TimeSpan.FromDays(3650);
                });
                silo.AddUniqornGrainStorage(MemberSilo.Storage, MemberSilo.Declare);
            }
        );
        var cluster = builder.Build();
        await cluster.DeployAsync();
        return cluster;
    }

    private static async Task AssertRecordsAsync(UniqornClient db)
    {
        var users = db.Table<User>("users");
        var emails = await users.ReadAllAsync().Select(user => $"{user.Id} {user.Value.Email}").ToArrayAsync();
        Assert.Equal(["ada bo@example.com", "bo ada@example.com", "cy Çy@example.com"], emails);
        Assert.Equal("bo", (await users.FindAsync("email", "ADA@example.com"))?.Id);
        Assert.Equal(7, (await db.Counter("stock/lamp").GetAsync()).Value);

        var bookings = db.Table<JsonElement>("bookings");
        Assert.Equal("b1", (await bookings.FindAsync("slot", new[] { "RED", "2031-05-17T07:30:00Z" }))?.Id);
        Assert.Equal("b2", (await bookings.FindAsync("guest", "cy"))?.Id);
        Assert.Equal(["b2", "cancelled", "b1"], await IdsOfAsync(bookings.Query("by-price")));
        Assert.Equal(["cancelled", "b1", "b2"], await IdsOfAsync(bookings.Query("by-note")));
        Assert.Equal(["b1", "b2"], await IdsOfAsync(bookings.Query("by-room", "red")));

        Assert.Equal(
            Enumerable.Range(100, 100).Select(number => $"{number}"),
            await IdsOfAsync(db.Table<int>("filler").ReadAllAsync())
        );
        Assert.Equal(["a", "b"], (await db.Table<User>("clashing").ListViolationsAsync()).Single().Ids.Order());
        await Assert.ThrowsAsync<NotFoundException>(() => db.Table<User>("dropped").GetAsync("1"));
    }

    private static async Task AssertGuardsAsync(UniqornClient db)
    {
        var users = db.Table<User>("users");
        await Assert.ThrowsAsync<DuplicateKeyException>(() => users.CreateAsync("new", new User("bo@example.com")));

        // The receipts are kept until late in 2036.
        if (DateTimeOffset.UtcNow.Year < 2036)
        {
            Assert.Equal(9, await db.Counter("stock/lamp").DecrementAsync(idempotencyKey: "first"));
            var (_, created) = await users.UpsertAsync("cy", new User("Çy@example.com"), idempotencyKey: "upsert");
            Assert.True(created);
        }
    }

    private static async Task AssertGrainAndUserAsync(IClusterClient grains)
    {
        var member = await new UniqornClient(grains).FindGrainAsync<IMemberGrain>(MemberSilo.Members, "name", "ADA");
        Assert.Equal("Ada", await member!.GetNameAsync());
        Assert.Equal("a/é", member.GetPrimaryKeyString());

        await using var identity = new IdentityHost(grains);
        var user = Assert.Single(await identity.Users.GetUsersInRoleAsync("admin"));
        Assert.True(await identity.Users.CheckPasswordAsync(user, "Correct-horse-1"));
        Assert.Equal(user.Id, (await identity.Users.FindByPasskeyIdAsync(IdentityHost.PasskeyOf(1).CredentialId))?.Id);
    }

    private static ValueTask<string[]> IdsOfAsync<T>(IAsyncEnumerable<Record<T>> records) =>
        records.Select(record => record.Id).ToArrayAsync();
}
