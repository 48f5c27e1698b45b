using System.Security.Claims;
using Microsoft.AspNetCore.Identity;

namespace Uniqorn.Identity;

internal sealed record StoredClaim(string Type, string Value)
{
    public static StoredClaim Of(Claim claim) => new(claim.Type, claim.Value);

    public Claim ToClaim() => new(Type, Value);
}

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

/// <summary>One of a user's roles. It counts only while the role of this id has this membership.</summary>
internal sealed record StoredRole(string Id, string Membership);

internal sealed record StoredPasskey(
    byte[] CredentialId,
    byte[] PublicKey,
    string? Name,
    DateTimeOffset CreatedAt,
    uint SignCount,
    string[]? Transports,
    bool IsUserVerified,
    bool IsBackupEligible,
    bool IsBackedUp,
    byte[] AttestationObject,
    byte[] ClientDataJson
)
{
    public static string KeyOf(byte[] credentialId) => Convert.ToBase64String(credentialId);

    public static StoredPasskey Of(UserPasskeyInfo passkey) =>
        new(
            passkey.CredentialId,
            passkey.PublicKey,
            passkey.Name,
            passkey.CreatedAt,
            passkey.SignCount,
            passkey.Transports,
            passkey.IsUserVerified,
            passkey.IsBackupEligible,
            passkey.IsBackedUp,
            passkey.AttestationObject,
            passkey.ClientDataJson
        );

    public bool Is(byte[] credentialId) => CredentialId.AsSpan().SequenceEqual(credentialId);

    public UserPasskeyInfo ToInfo() =>
        new(
            CredentialId,
            PublicKey,
            CreatedAt,
            SignCount,
            Transports,
            IsUserVerified,
            IsBackupEligible,
            IsBackedUp,
            AttestationObject,
            ClientDataJson
        )
        {
            Name = Name,
        };
}
