using System.Security.Claims;
using Microsoft.AspNetCore.Identity;

namespace Uniqorn.Identity;

// A user's claims, logins, tokens and passkeys. These calls change only the object, which the user manager then stores.
internal partial class UserStore<TUser>
{
    // Identity's own stores keep the second factors under these names, and so do the records of every release.
    private const string OwnProvider = "[AspNetUserStore]";
    private const string AuthenticatorKey = "AuthenticatorKey";
    private const string RecoveryCodes = "RecoveryCodes";
    private const char CodeSeparator = ';';

    public Task<IList<Claim>> GetClaimsAsync(TUser user, CancellationToken cancellationToken) =>
        Task.FromResult<IList<Claim>>(user.Claims.ConvertAll(claim => claim.ToClaim()));

    public Task AddClaimsAsync(TUser user, IEnumerable<Claim> claims, CancellationToken cancellationToken)
    {
        user.Claims = [.. user.Claims, .. claims.Select(StoredClaim.Of)];
        return Task.CompletedTask;
    }

    public Task ReplaceClaimAsync(TUser user, Claim claim, Claim newClaim, CancellationToken cancellationToken)
    {
        user.Claims = user.Claims.ConvertAll(own => own == StoredClaim.Of(claim) ? StoredClaim.Of(newClaim) : own);
        return Task.CompletedTask;
    }

    public Task RemoveClaimsAsync(TUser user, IEnumerable<Claim> claims, CancellationToken cancellationToken)
    {
        var unwanted = claims.Select(StoredClaim.Of).ToHashSet();
        user.Claims.RemoveAll(unwanted.Contains);
        return Task.CompletedTask;
    }

    public Task<IList<UserLoginInfo>> GetLoginsAsync(TUser user, CancellationToken cancellationToken)
    {
        var logins = user.Logins.ConvertAll(login => new UserLoginInfo(login.Provider, login.Key, login.DisplayName));
        return Task.FromResult<IList<UserLoginInfo>>(logins);
    }

    public Task AddLoginAsync(TUser user, UserLoginInfo login, CancellationToken cancellationToken)
    {
        var added = new StoredLogin(login.LoginProvider, login.ProviderKey, login.ProviderDisplayName);
        user.Logins = [.. user.Logins, added];
        return Task.CompletedTask;
    }

    public Task RemoveLoginAsync(
        TUser user,
        string loginProvider,
        string providerKey,
        CancellationToken cancellationToken
    )
    {
        user.Logins.RemoveAll(login => login.Provider == loginProvider && login.Key == providerKey);
        return Task.CompletedTask;
    }

    public Task<string?> GetTokenAsync(
        TUser user,
        string loginProvider,
        string name,
        CancellationToken cancellationToken
    ) => Task.FromResult(TokenOf(user, loginProvider, name));

    public Task SetTokenAsync(
        TUser user,
        string loginProvider,
        string name,
        string? value,
        CancellationToken cancellationToken
    )
    {
        user.Tokens = [.. TokensBut(user, loginProvider, name), new StoredToken(loginProvider, name, value)];
        return Task.CompletedTask;
    }

    public Task RemoveTokenAsync(TUser user, string loginProvider, string name, CancellationToken cancellationToken)
    {
        user.Tokens = [.. TokensBut(user, loginProvider, name)];
        return Task.CompletedTask;
    }

    public Task<string?> GetAuthenticatorKeyAsync(TUser user, CancellationToken cancellationToken) =>
        GetTokenAsync(user, OwnProvider, AuthenticatorKey, cancellationToken);

    public Task SetAuthenticatorKeyAsync(TUser user, string key, CancellationToken cancellationToken) =>
        SetTokenAsync(user, OwnProvider, AuthenticatorKey, key, cancellationToken);

    public Task<int> CountCodesAsync(TUser user, CancellationToken cancellationToken) =>
        Task.FromResult(CodesOf(user).Length);

    public Task ReplaceCodesAsync(TUser user, IEnumerable<string> recoveryCodes, CancellationToken cancellationToken) =>
        SetTokenAsync(user, OwnProvider, RecoveryCodes, string.Join(CodeSeparator, recoveryCodes), cancellationToken);

    public async Task<bool> RedeemCodeAsync(TUser user, string code, CancellationToken cancellationToken)
    {
        var codes = CodesOf(user);
        if (!codes.Contains(code))
        {
            return false;
        }

        await ReplaceCodesAsync(user, codes.Where(other => other != code), cancellationToken);
        return true;
    }

    public Task<IList<UserPasskeyInfo>> GetPasskeysAsync(TUser user, CancellationToken cancellationToken) =>
        Task.FromResult<IList<UserPasskeyInfo>>(user.UniqornPasskeys.ConvertAll(passkey => passkey.ToInfo()));

    public Task<UserPasskeyInfo?> FindPasskeyAsync(
        TUser user,
        byte[] credentialId,
        CancellationToken cancellationToken
    ) => Task.FromResult(user.UniqornPasskeys.Find(passkey => passkey.Is(credentialId))?.ToInfo());

    public Task AddOrUpdatePasskeyAsync(TUser user, UserPasskeyInfo passkey, CancellationToken cancellationToken)
    {
        var position = user.UniqornPasskeys.FindIndex(own => own.Is(passkey.CredentialId));
        if (position < 0)
        {
            user.UniqornPasskeys.Add(StoredPasskey.Of(passkey));
        }
        else
        {
            user.UniqornPasskeys[position] = StoredPasskey.Of(passkey);
        }

        return Task.CompletedTask;
    }

    public Task RemovePasskeyAsync(TUser user, byte[] credentialId, CancellationToken cancellationToken)
    {
        user.UniqornPasskeys.RemoveAll(passkey => passkey.Is(credentialId));
        return Task.CompletedTask;
    }

    private static string? TokenOf(TUser user, string provider, string name) =>
        user.Tokens.Find(token => token.Is(provider, name))?.Value;

    private static IEnumerable<StoredToken> TokensBut(TUser user, string provider, string name) =>
        user.Tokens.Where(token => !token.Is(provider, name));

    private static string[] CodesOf(TUser user) =>
        TokenOf(user, OwnProvider, RecoveryCodes)?.Split(CodeSeparator, StringSplitOptions.RemoveEmptyEntries) ?? [];
}
