using System.Net;
using Orleans.Configuration;
using Uniqorn.Identity;
using Uniqorn.Tests.Identity;

namespace Uniqorn.Tests.Fixtures;

/// <summary>A user that Identity has stored with every kind of secret.</summary>
internal sealed record SecretUser(string Id, string[] Secrets)
{
    public const string Email = "Zoë.Straße@example.com";

    public static async Task<SecretUser> SignUpAsync(int gatewayPort, string table)
    {
        await using var front = await FrontEnd.StartAsync(client =>
            client
                .Configure<ClusterOptions>(options => options.ClusterId = options.ServiceId = "uniqorn")
                .UseStaticClustering(new IPEndPoint(IPAddress.Loopback, gatewayPort))
        );
        await using var identity = new IdentityHost(front.Grains, table);
        var users = identity.Users;
        var user = new UniqornUser { UserName = "zoe", Email = Email };
        await IdentityHost.SucceedAsync(users.CreateAsync(user, "Correct-horse-1"));
        await IdentityHost.SucceedAsync(users.AddClaimAsync(user, new("team", "blue")));
        await IdentityHost.SucceedAsync(users.ResetAuthenticatorKeyAsync(user));
        await IdentityHost.SucceedAsync(
            users.SetAuthenticationTokenAsync(user, "provider", "access", "token-of-provider")
        );
        var codes = await users.GenerateNewTwoFactorRecoveryCodesAsync(user, 2);
        var authenticatorKey = await users.GetAuthenticatorKeyAsync(user);

        // JSON may escape the signs of Base64, so the hash is known by its longest part without any.
        var partOfHash = user.PasswordHash!.Split('+', '/', '=').MaxBy(part => part.Length)!;
        return new SecretUser(
            user.Id,
            [partOfHash, user.SecurityStamp!, authenticatorKey!, "token-of-provider", .. codes!]
        );
    }

    public void AssertAllIn(string text) =>
        Assert.All(Secrets, secret => Assert.Contains(secret, text, StringComparison.Ordinal));

    public void AssertNoneIn(string text) =>
        Assert.All(Secrets, secret => Assert.DoesNotContain(secret, text, StringComparison.Ordinal));
}
