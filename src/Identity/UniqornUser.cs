using System.Text;
using System.Text.Json.Serialization;
using Microsoft.AspNetCore.Identity;

namespace Uniqorn.Identity;

/// <summary>
/// A user. It is one record with its claims, logins, tokens, passkeys and roles. The public properties of a derived
/// class are stored too.
/// </summary>
public class UniqornUser : IdentityUser
{
    // The limits on a record's entries, and on the value of a field.
    private const int MostEntries = 64;
    private const int LongestIndexedBytes = 8 * 1024;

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

    // These have a prefix, because a derived class may have had its own Roles or Passkeys before there were any here.
    [JsonInclude]
    internal List<StoredRole> UniqornRoles { get; set; } = [];

    [JsonInclude]
    internal List<StoredPasskey> UniqornPasskeys { get; set; } = [];

    [JsonInclude]
    internal IEnumerable<string> UniqornPasskeyIds =>
        UniqornPasskeys.Select(passkey => StoredPasskey.KeyOf(passkey.CredentialId));

    /// <summary>
    /// True if the indexes cannot take its claims and roles, so that every search reads it. Else null.
    /// </summary>
    [JsonInclude]
    internal bool? UniqornUnindexed
    {
        get
        {
            var areFewEnough = Claims.Count + UniqornRoles.Count <= MostEntries;
            var areShortEnough = Claims.TrueForAll(claim => FitsIndex(claim.Type) && FitsIndex(claim.Value));
            return areFewEnough && areShortEnough ? null : true;
        }
    }

    internal static bool FitsIndex(string text) => Encoding.UTF8.GetByteCount(text) <= LongestIndexedBytes;
}
