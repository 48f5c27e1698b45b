using System.Text.Json.Serialization;
using Microsoft.AspNetCore.Identity;

namespace Uniqorn.Identity;

/// <summary>
/// A user. It is one record with its claims, logins and tokens. The public properties of a derived class are stored
/// too.
/// </summary>
public class UniqornUser : IdentityUser
{
    [JsonInclude]
    internal List<StoredClaim> Claims { get; set; } = [];

    [JsonInclude]
    internal List<StoredLogin> Logins { get; set; } = [];

    [JsonInclude]
    internal List<StoredToken> Tokens { get; set; } = [];

    // An empty string would be a key, and then only one user could be without an email.
    [JsonInclude]
    internal string? EmailKey => NormalizedEmail is "" ? null : NormalizedEmail;

    [JsonInclude]
    internal IEnumerable<string> LoginKeys => Logins.Select(login => StoredLogin.KeyOf(login.Provider, login.Key));
}

internal sealed record StoredClaim(string Type, string Value);

internal sealed record StoredLogin(string Provider, string Key, string? DisplayName)
{
    /// <summary>The length keeps the two parts apart, whatever they hold.</summary>
    public static string KeyOf(string provider, string key) =>
        FormattableString.Invariant($"{provider.Length}:{provider}:{key}");
}

internal sealed record StoredToken(string Provider, string Name, string? Value)
{
    public bool Is(string provider, string name) => Provider == provider && Name == name;
}
