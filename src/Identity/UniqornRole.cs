using System.Text.Json.Serialization;
using Microsoft.AspNetCore.Identity;

namespace Uniqorn.Identity;

/// <summary>
/// A role. It is one record with its claims. The public properties of a derived class are stored too.
/// </summary>
public class UniqornRole : IdentityRole
{
    /// <summary>A role without a name yet.</summary>
    public UniqornRole() { }

    /// <summary>A role of this name.</summary>
    public UniqornRole(string roleName)
        : base(roleName) { }

    [JsonInclude]
    internal List<StoredClaim> UniqornClaims { get; set; } = [];

    /// <summary>
    /// What its users know it by. It is drawn at each create, so a role that takes the name or the id of a deleted one
    /// does not get its users.
    /// </summary>
    [JsonInclude]
    internal string UniqornMembership { get; set; } = "";
}
