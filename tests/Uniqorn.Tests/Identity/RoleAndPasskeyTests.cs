using System.Security.Claims;
using System.Text.Json;
using System.Text.Json.Nodes;
using Microsoft.AspNetCore.Identity;
using Uniqorn.Identity;
using Uniqorn.Tests.Grains.GrainStorage;
using Uniqorn.TestServers;
using static Uniqorn.Tests.Identity.IdentityHost;

namespace Uniqorn.Tests.Identity;

/// <summary>Roles, passkeys and searches, through the real managers.</summary>
[Collection(nameof(MemberCluster))]
public sealed class RoleAndPasskeyTests : IAsyncDisposable
{
    private static readonly Claim Team = new("team", "a");

    private readonly string table = $"{Guid.NewGuid()}";
    private readonly MemberCluster cluster;
    private readonly IdentityHost host;

    public RoleAndPasskeyTests(MemberCluster cluster)
    {
        this.cluster = cluster;
        host = new IdentityHost(cluster.Grains, table);
    }

    private Table<JsonNode> Records => cluster.Db.Table<JsonNode>(table);

    public ValueTask DisposeAsync() => host.DisposeAsync();

    [Fact]
    public void The_managers_say_truly_what_the_stores_support()
    {
        var users = host.Users;
        var supports = users
            .GetType()
            .GetProperties()
            .Where(property => property.Name.StartsWith("Supports", StringComparison.Ordinal));
        var lacking = supports.Where(property => property.GetValue(users) is false).Select(property => property.Name);

        Assert.Equal([nameof(users.SupportsQueryableUsers)], lacking);
        Assert.Equal((true, false), (host.Roles.SupportsRoleClaims, host.Roles.SupportsQueryableRoles));
    }

    [Fact]
    public async Task Users_join_and_leave_a_role_and_keep_it_when_it_is_renamed()
    {
        var role = new UniqornRole("Admin");
        await SucceedAsync(host.Roles.CreateAsync(role));
        await SucceedAsync(host.Roles.AddClaimAsync(role, Team));
        var ada = await host.SignUpAsync("ada");
        var bo = await host.SignUpAsync("bo");
        await host.SignUpAsync("cy");
        await SucceedAsync(host.Users.AddToRoleAsync(ada, "admin"));
        await SucceedAsync(host.Users.AddToRoleAsync(bo, "admin"));
        Assert.Equal("ada bo", Names(await host.Users.GetUsersInRoleAsync("ADMIN")));

        await SucceedAsync(host.Users.RemoveFromRoleAsync(bo, "admin"));
        var fromForm = new UniqornRole("Owner") { Id = role.Id, ConcurrencyStamp = role.ConcurrencyStamp };
        await SucceedAsync(host.Roles.UpdateAsync(fromForm));

        var read = (await host.Users.FindByNameAsync("ada"))!;
        var principal = await host.Get<IUserClaimsPrincipalFactory<UniqornUser>>().CreateAsync(read);
        Assert.True(principal.IsInRole("Owner") && principal.HasClaim(Team.Type, Team.Value));
        Assert.Equal("ada", Names(await host.Users.GetUsersInRoleAsync("owner")));
        Assert.Empty(await host.Users.GetUsersInRoleAsync("admin"));
        Assert.Equal("ConcurrencyFailure", (await host.Roles.DeleteAsync(role)).Errors.Single().Code);
        await Assert.ThrowsAsync<InvalidOperationException>(() => host.Users.AddToRoleAsync(ada, "admin"));
    }

    [Fact]
    public async Task A_role_that_takes_the_name_and_the_id_of_a_deleted_one_has_none_of_its_users()
    {
        var role = new UniqornRole("Admin");
        await SucceedAsync(host.Roles.CreateAsync(role));
        var ada = await host.SignUpAsync("ada");
        await SucceedAsync(host.Users.AddToRoleAsync(ada, "Admin"));

        await SucceedAsync(host.Roles.DeleteAsync(role));
        Assert.Empty(await host.Users.GetRolesAsync(ada));
        await SucceedAsync(host.Roles.CreateAsync(role));

        Assert.Empty(await host.Users.GetRolesAsync(ada));
        Assert.False(await host.Users.IsInRoleAsync(ada, "Admin"));
        Assert.Empty(await host.Users.GetUsersInRoleAsync("Admin"));
    }

    [Fact]
    public async Task Of_many_concurrent_roles_with_one_name_one_is_created()
    {
        var results = await Task.WhenAll(
            Enumerable.Range(0, 20).Select(_ => host.Roles.CreateAsync(new UniqornRole("Admin")))
        );
        Assert.Equal(
            Enumerable.Repeat("DuplicateRoleName", 19),
            results.SelectMany(result => result.Errors).Select(error => error.Code)
        );
    }

    [Fact]
    public async Task A_passkey_comes_back_whole_finds_its_user_and_belongs_to_one()
    {
        var ada = await host.SignUpAsync("ada");
        var passkey = PasskeyOf(1);
        await SucceedAsync(host.Users.AddOrUpdatePasskeyAsync(ada, passkey));
        await SucceedAsync(host.Users.AddOrUpdatePasskeyAsync(ada, PasskeyOf(2)));
        passkey.SignCount++;
        await SucceedAsync(host.Users.AddOrUpdatePasskeyAsync(ada, passkey));

        var found = (await host.Users.FindByPasskeyIdAsync(passkey.CredentialId))!;
        Assert.Equal(
            JsonSerializer.Serialize(new[] { passkey, PasskeyOf(2) }),
            JsonSerializer.Serialize(await host.Users.GetPasskeysAsync(found))
        );
        Assert.Equal(4u, (await host.Users.GetPasskeyAsync(found, passkey.CredentialId))?.SignCount);

        var stolen = await host.Users.AddOrUpdatePasskeyAsync(await host.SignUpAsync("bo"), passkey);
        Assert.Equal("DuplicatePasskey", stolen.Errors.Single().Code);

        await SucceedAsync(host.Users.RemovePasskeyAsync(found, passkey.CredentialId));
        Assert.Null(await host.Users.FindByPasskeyIdAsync(passkey.CredentialId));
    }

    [Fact]
    public async Task A_search_reads_only_its_users_and_those_with_more_claims_than_an_index_takes()
    {
        var longClaim = new Claim("note", new string('x', 9000));
        await SucceedAsync(host.Users.AddClaimAsync(await host.SignUpAsync("ada"), Team));
        await SucceedAsync(host.Users.AddClaimsAsync(await host.SignUpAsync("many"), [Team, .. ManyClaims()]));
        await SucceedAsync(host.Users.AddClaimAsync(await host.SignUpAsync("long"), longClaim));
        await SucceedAsync(
            host.Users.AddClaimsAsync(await host.SignUpAsync("other"), [new("team", "b"), new("x", "a")])
        );

        // To read this one would fail.
        await Records.CreateAsync("unreadable", new JsonObject { ["accessFailedCount"] = "no number" });

        Assert.Equal("ada many", Names(await host.Users.GetUsersForClaimAsync(Team)));
        Assert.Equal("long", Names(await host.Users.GetUsersForClaimAsync(longClaim)));
    }

    [Fact]
    public async Task An_older_user_with_too_many_claims_is_found_and_its_next_update_makes_the_index_ready()
    {
        await cluster.Db.DefineTableAsync<JsonNode>(table);
        var claims = ManyClaims().Append(Team).Select(claim => new { type = claim.Type, value = claim.Value });
        var older = new
        {
            id = "1",
            userName = "ada",
            normalizedUserName = "ADA",
            securityStamp = "s",
            claims,
        };
        await Records.CreateAsync("1", JsonSerializer.SerializeToNode(older)!);

        var ada = (await host.Users.FindByNameAsync("ada"))!;
        await AwaitClaimIndexAsync(KeyState.Violated);
        Assert.Equal("ada", Names(await host.Users.GetUsersForClaimAsync(Team)));

        await SucceedAsync(host.Users.AccessFailedAsync(ada));
        await AwaitClaimIndexAsync(KeyState.Ready);
        Assert.Equal("ada", Names(await host.Users.GetUsersForClaimAsync(Team)));
    }

    [Fact]
    public async Task A_recovery_code_works_once()
    {
        var ada = await host.SignUpAsync("ada");
        string[] codes = [.. (await host.Users.GenerateNewTwoFactorRecoveryCodesAsync(ada, 2))!];
        foreach (var code in codes)
        {
            await SucceedAsync(host.Users.RedeemTwoFactorRecoveryCodeAsync(ada, code));
            Assert.False((await host.Users.RedeemTwoFactorRecoveryCodeAsync(ada, code)).Succeeded);
        }

        var read = (await host.Users.FindByIdAsync(ada.Id))!;
        Assert.Equal(0, await host.Users.CountRecoveryCodesAsync(read));
        Assert.False((await host.Users.RedeemTwoFactorRecoveryCodeAsync(read, "")).Succeeded);
    }

    private static IEnumerable<Claim> ManyClaims() =>
        Enumerable.Range(0, 64).Select(number => new Claim("right", $"{number}"));

    private Task AwaitClaimIndexAsync(KeyState state) =>
        Machine.WaitUntilAsync(
            async () => (await Records.GetDefinitionAsync()).Indexes?[0].State == state,
            $"the index is {state}"
        );
}
