using System.Security.Claims;
using Uniqorn.Identity;
using Uniqorn.Tests.Fixtures;
using Uniqorn.Tests.Identity;
using Uniqorn.Tests.Samples;
using static Uniqorn.Tests.Identity.IdentityHost;

namespace Uniqorn.Tests.Releases;

/// <summary>What the first release's silo and Identity store have stored.</summary>
[Trait("Suite", "Long")]
public sealed class ReleasedUserTests
{
    private const string Users = "/v1/tables/identity-users";

    private static readonly Claim Team = new("team", "a");

    [Fact]
    public async Task A_user_of_the_release_signs_in_on_its_silo_on_format_1_and_on_format_2()
    {
        var release = await Release.BuildAsync("0.1.0");
        string[] store = ["--data", Servers.NewFolder()];
        await using (var released = new SiloProcess(store) { Program = release.Silo })
        {
            await released.StartAsync();
            await Sample.CheckShopAsync(release.Shop, released);
            await UseIdentityAsync(released, GiveRoleClaimAndPasskeyAsync);
            await released.SignalAsync("TERM");
        }

        await using var today = await SiloProcess.StartNewAsync(store);
        await UseIdentityAsync(today, async identity =>
        {
            await AssertSignsInAsync(identity);
            Assert.DoesNotContain("indexes", (await today.Api.GetAsync(Users)).Body, StringComparison.Ordinal);
            await AssertReleasedCommandImportsAsync(release, today);

            Assert.Equal(0, (await Cli.RunAsync("upgrade", "--url", today.Url)).ExitCode);
            await AssertSignsInAsync(identity);
            await today.Api.AwaitAsync(Users, table =>
                table["indexes"].EnumerateArray().All(index => index.GetProperty("state").ValueEquals("ready"))
            );
            await AssertSignsInAsync(identity);
        });

        var byClaim = await today.Api.GetAsync($"{Users}/indexes/by-claim?value=team&value=a");
        Assert.Equal(1, byClaim["items"].GetArrayLength());
    }

    private static async Task UseIdentityAsync(SiloProcess silo, Func<IdentityHost, Task> useAsync)
    {
        await using var frontEnd = await FrontEnd.StartAsync(client =>
            client.UseLocalhostClustering(silo.GatewayPort, serviceId: "uniqorn", clusterId: "uniqorn")
        );
        await using var identity = new IdentityHost(frontEnd.Grains);
        await useAsync(identity);
    }

    private static async Task GiveRoleClaimAndPasskeyAsync(IdentityHost identity)
    {
        var user = (await identity.Users.FindByEmailAsync("ada@example.com"))!;
        await SucceedAsync(identity.Roles.CreateAsync(new UniqornRole("Admin")));
        await SucceedAsync(identity.Users.AddToRoleAsync(user, "Admin"));
        await SucceedAsync(identity.Users.AddClaimAsync(user, Team));
        await SucceedAsync(identity.Users.AddOrUpdatePasskeyAsync(user, PasskeyOf(1)));
        await AssertSignsInAsync(identity);
    }

    private static async Task AssertSignsInAsync(IdentityHost identity)
    {
        var user = (await identity.Users.FindByEmailAsync("ADA@example.com"))!;
        Assert.True(await identity.Users.CheckPasswordAsync(user, "A-long-pass1"));
        Assert.Equal(user.Id, (await identity.Users.FindByPasskeyIdAsync(PasskeyOf(1).CredentialId))?.Id);
        Assert.Equal(user.Id, (await identity.Users.GetUsersForClaimAsync(Team)).Single().Id);
        Assert.Equal(user.Id, (await identity.Users.GetUsersInRoleAsync("Admin")).Single().Id);
    }

    /// <summary>It reads the table's definition, and refuses one with a property that it does not know.</summary>
    private static async Task AssertReleasedCommandImportsAsync(Release release, SiloProcess silo)
    {
        var file = Path.Combine(Servers.NewFolder(), "orders.csv");
        await File.WriteAllTextAsync(file, "id,number\nimported,Z\n");
        string[] import = ["import", file, "--table", "orders", "--id", "id", "--json", "--url", silo.Url];
        var summary = await TestServers.Machine.RunAsync(["dotnet", release.Silo, .. import]);
        Assert.Equal(1, summary.Json().GetProperty("created").GetInt32());
    }
}
