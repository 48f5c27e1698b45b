using System.Security.Claims;
using Microsoft.AspNetCore.Identity;
using Microsoft.Extensions.DependencyInjection;
using Uniqorn.Identity;
using Uniqorn.Tests.Fixtures;

namespace Uniqorn.Tests.Identity;

/// <summary>Through the real user manager, on two silos over PostgreSQL.</summary>
public sealed class UserStoreTests : IAsyncLifetime
{
    private TwoSilos silos = null!;
    private ServiceProvider services = null!;

    /// <summary>A manager of its own, as each web request has.</summary>
    private UserManager<Customer> Users =>
        services.CreateScope().ServiceProvider.GetRequiredService<UserManager<Customer>>();

    public async ValueTask InitializeAsync()
    {
        silos = await TwoSilos.OnPostgreSqlAsync();
        var collection = new ServiceCollection().AddLogging().AddSingleton<IGrainFactory>(silos.Cluster.Client);
        collection
            .AddIdentityCore<Customer>(identity =>
                (identity.User.RequireUniqueEmail, identity.Lockout.MaxFailedAccessAttempts) = (true, 2)
            )
            .AddUniqornStores();
        services = collection.BuildServiceProvider();
    }

    public async ValueTask DisposeAsync()
    {
        await (services?.DisposeAsync() ?? ValueTask.CompletedTask);
        await (silos?.DisposeAsync() ?? ValueTask.CompletedTask);
    }

    [Fact]
    public async Task Fifty_concurrent_sign_ups_with_one_email_or_one_name_give_one_account()
    {
        foreach (
            var (error, userOf) in new (string, Func<int, Customer>)[]
            {
                ("DuplicateEmail", number => new Customer
                {
                    UserName = $"user{number}",
                    Email = number % 2 == 0 ? "ada@example.com" : "ADA@example.com",
                }),
                ("DuplicateUserName", number => new Customer { UserName = "bo", Email = $"{number}@example.com" }),
            }
        )
        {
            var results = await Task.WhenAll(
                Enumerable.Range(0, 50).Select(number => Users.CreateAsync(userOf(number)))
            );
            Assert.Single(results, result => result.Succeeded);
            Assert.Equal(
                Enumerable.Repeat(error, 49),
                results.SelectMany(result => result.Errors).Select(found => found.Code)
            );
        }

        Assert.Equal(2, await silos.Db.Table<object>("identity-users").ReadAllAsync().CountAsync());
    }

    [Fact]
    public async Task A_user_keeps_its_password_stamp_lockout_claims_logins_and_tokens()
    {
        var (user, admin) = (
            new Customer
            {
                UserName = "ada",
                Email = "ada@example.com",
                Points = 7,
            },
            new Claim("role", "admin")
        );
        Func<Task<IdentityResult>>[] steps =
        [
            () => Users.CreateAsync(user, "First-pass1"),
            () => Users.ChangePasswordAsync(user, "First-pass1", "Second-pass2"),
            () => Users.SetEmailAsync(user, "new@example.com"),
            () => Users.AddClaimsAsync(user, [new Claim("role", "user"), new Claim("team", "a")]),
            () => Users.ReplaceClaimAsync(user, new Claim("role", "user"), admin),
            () => Users.RemoveClaimAsync(user, new Claim("team", "a")),
            () => Users.AddLoginAsync(user, new UserLoginInfo("git", "1", "Git")),
            () => Users.AddLoginAsync(user, new UserLoginInfo("old", "1", null)),
            () => Users.RemoveLoginAsync(user, "old", "1"),
            () => Users.ResetAuthenticatorKeyAsync(user),
            () => Users.AccessFailedAsync(user),
            () => Users.AccessFailedAsync(user),
        ];
        foreach (var step in steps)
        {
            Assert.Equal(IdentityResult.Success, await step());
        }

        var read = (await Users.FindByLoginAsync("git", "1"))!;
        Assert.Equal(
            (user.SecurityStamp, 7, true, true),
            (
                read.SecurityStamp,
                read.Points,
                await Users.CheckPasswordAsync(read, "Second-pass2"),
                await Users.IsLockedOutAsync(read)
            )
        );
        Assert.Equal([$"{admin}"], (await Users.GetClaimsAsync(read)).Select(claim => $"{claim}"));
        Assert.NotNull(await Users.GetAuthenticatorKeyAsync(read));
        Assert.All(
            [
                await Users.FindByEmailAsync("NEW@example.com"),
                await Users.FindByNameAsync("Ada"),
                (await Users.GetUsersForClaimAsync(admin)).Single(),
            ],
            found => Assert.Equal(user.Id, found?.Id)
        );
        Assert.All(
            [
                await Users.FindByEmailAsync("ada@example.com"),
                await Users.FindByLoginAsync("old", "1"),
                await Users.FindByIdAsync(".."),
                await Users.FindByNameAsync(new string('x', 9000)),
            ],
            Assert.Null
        );
    }

    [Fact]
    public async Task A_stale_copy_is_a_concurrency_failure_and_a_login_goes_to_one_user()
    {
        var users = Enumerable
            .Range(0, 10)
            .Select(number => new Customer { UserName = $"user{number}", Email = $"{number}@example.com" })
            .ToArray();
        await Task.WhenAll(users.Select(user => Users.CreateAsync(user)));
        var stale = (await Users.FindByIdAsync(users[0].Id))!;
        await Users.UpdateSecurityStampAsync(users[0]);
        Assert.All([await Users.UpdateAsync(stale), await Users.DeleteAsync(stale)], result =>
            Assert.Equal("ConcurrencyFailure", result.Errors.Single().Code)
        );

        var logins = await Task.WhenAll(
            users.Select(user => Users.AddLoginAsync(user, new UserLoginInfo("git", "1", null)))
        );
        Assert.Equal(
            Enumerable.Repeat("LoginAlreadyAssociated", 9),
            logins.SelectMany(result => result.Errors).Select(error => error.Code)
        );
        Assert.True((await Users.DeleteAsync((await Users.FindByLoginAsync("git", "1"))!)).Succeeded);
        Assert.Null(await Users.FindByLoginAsync("git", "1"));
    }

    public sealed class Customer : UniqornUser
    {
        public int Points { get; set; }
    }
}
