using System.Security.Claims;
using Microsoft.AspNetCore.Identity;

namespace Uniqorn.Identity;

/// <summary>
/// A user's concurrency stamp is its record's ETag. Claims, logins and tokens change only the object, and are stored
/// by the update that the user manager makes next.
/// </summary>
internal sealed class UserStore<TUser>(UserTable table, IdentityErrorDescriber errors)
    : UserStoreBase<TUser, string, IdentityUserClaim<string>, IdentityUserLogin<string>, IdentityUserToken<string>>(errors)
    where TUser : UniqornUser
{
    // Sign-ups that fight over one email can stop each other, and then all try again a little later.
    private const int Tries = 20;

    public override IQueryable<TUser> Users => throw new NotSupportedException("Uniqorn has no queries. Find a user by id, name, email or login, or list the table with UniqornClient.");

    public override Task<IdentityResult> CreateAsync(TUser user, CancellationToken cancellationToken = default) =>
        WriteAsync(user, async users => user.ConcurrencyStamp = (await users.CreateAsync(user.Id, user, cancellationToken: cancellationToken)).ETag, cancellationToken);

    public override Task<IdentityResult> UpdateAsync(TUser user, CancellationToken cancellationToken = default) => WriteAsync(
        user, async users => user.ConcurrencyStamp = (await users.ReplaceAsync(user.Id, user, user.ConcurrencyStamp ?? "", cancellationToken: cancellationToken)).ETag, cancellationToken);

    public override Task<IdentityResult> DeleteAsync(TUser user, CancellationToken cancellationToken = default) =>
        WriteAsync(user, users => users.DeleteAsync(user.Id, user.ConcurrencyStamp ?? "", cancellationToken: cancellationToken), cancellationToken);

    public override Task<TUser?> FindByIdAsync(string userId, CancellationToken cancellationToken = default) => ReadAsync(users => users.GetAsync(userId, cancellationToken), cancellationToken);

    public override Task<TUser?> FindByNameAsync(string normalizedUserName, CancellationToken cancellationToken = default) => FindAsync(UserTable.UserName, normalizedUserName, cancellationToken);

    public override Task<TUser?> FindByEmailAsync(string normalizedEmail, CancellationToken cancellationToken = default) => FindAsync(UserTable.Email, normalizedEmail, cancellationToken);

    public override Task<TUser?> FindByLoginAsync(string loginProvider, string providerKey, CancellationToken cancellationToken = default) =>
        FindAsync(UserTable.Login, StoredLogin.KeyOf(loginProvider, providerKey), cancellationToken);

    /// <summary>It reads every user.</summary>
    public override async Task<IList<TUser>> GetUsersForClaimAsync(Claim claim, CancellationToken cancellationToken = default) =>
        await (await table.OpenAsync<TUser>(cancellationToken)).ReadAllAsync(cancellationToken).Select(UserOf).Where(user => user.Claims.Contains(Stored(claim))).ToListAsync(cancellationToken);

    public override Task<IList<Claim>> GetClaimsAsync(TUser user, CancellationToken cancellationToken = default) =>
        Task.FromResult<IList<Claim>>(user.Claims.ConvertAll(claim => new Claim(claim.Type, claim.Value)));

    public override Task AddClaimsAsync(TUser user, IEnumerable<Claim> claims, CancellationToken cancellationToken = default) => Task.FromResult(user.Claims = [.. user.Claims, .. claims.Select(Stored)]);

    public override Task ReplaceClaimAsync(TUser user, Claim claim, Claim newClaim, CancellationToken cancellationToken = default) =>
        Task.FromResult(user.Claims = user.Claims.ConvertAll(own => own == Stored(claim) ? Stored(newClaim) : own));

    public override Task RemoveClaimsAsync(TUser user, IEnumerable<Claim> claims, CancellationToken cancellationToken = default) =>
        Task.FromResult(user.Claims.RemoveAll(claims.Select(Stored).ToHashSet().Contains));

    public override Task<IList<UserLoginInfo>> GetLoginsAsync(TUser user, CancellationToken cancellationToken = default) =>
        Task.FromResult<IList<UserLoginInfo>>(user.Logins.ConvertAll(login => new UserLoginInfo(login.Provider, login.Key, login.DisplayName)));

    public override Task AddLoginAsync(TUser user, UserLoginInfo login, CancellationToken cancellationToken = default) =>
        Task.FromResult(user.Logins = [.. user.Logins, new StoredLogin(login.LoginProvider, login.ProviderKey, login.ProviderDisplayName)]);

    public override Task RemoveLoginAsync(TUser user, string loginProvider, string providerKey, CancellationToken cancellationToken = default) =>
        Task.FromResult(user.Logins.RemoveAll(login => login.Provider == loginProvider && login.Key == providerKey));

    public override Task SetTokenAsync(TUser user, string loginProvider, string name, string? value, CancellationToken cancellationToken) =>
        Task.FromResult(user.Tokens = [.. TokensBut(user, loginProvider, name), new StoredToken(loginProvider, name, value)]);

    public override Task RemoveTokenAsync(TUser user, string loginProvider, string name, CancellationToken cancellationToken) => Task.FromResult(user.Tokens = [.. TokensBut(user, loginProvider, name)]);

    protected override Task<IdentityUserToken<string>?> FindTokenAsync(TUser user, string loginProvider, string name, CancellationToken cancellationToken) =>
        Task.FromResult(user.Tokens.Except(TokensBut(user, loginProvider, name)).Select(token => CreateUserToken(user, loginProvider, name, token.Value)).FirstOrDefault());

    // The base class calls these five only from methods that are overridden above.
    protected override Task<TUser?> FindUserAsync(string userId, CancellationToken cancellationToken) => throw new NotSupportedException();

    protected override Task<IdentityUserLogin<string>?> FindUserLoginAsync(string userId, string loginProvider, string providerKey, CancellationToken cancellationToken) => throw new NotSupportedException();

    protected override Task<IdentityUserLogin<string>?> FindUserLoginAsync(string loginProvider, string providerKey, CancellationToken cancellationToken) => throw new NotSupportedException();

    protected override Task AddUserTokenAsync(IdentityUserToken<string> token) => throw new NotSupportedException();

    protected override Task RemoveUserTokenAsync(IdentityUserToken<string> token) => throw new NotSupportedException();

    private static StoredClaim Stored(Claim claim) => new(claim.Type, claim.Value);

    private static IEnumerable<StoredToken> TokensBut(TUser user, string provider, string name) => user.Tokens.Where(token => token.Provider != provider || token.Name != name);

    private static TUser UserOf(Record<TUser> record)
    {
        record.Value.ConcurrencyStamp = record.ETag;
        return record.Value;
    }

    private Task<TUser?> FindAsync(string key, string value, CancellationToken cancellation) => ReadAsync(users => users.FindAsync(key, value, cancellation), cancellation);

    private async Task<TUser?> ReadAsync(Func<Table<TUser>, Task<Record<TUser>?>> readAsync, CancellationToken cancellation)
    {
        var users = await table.OpenAsync<TUser>(cancellation);
        try
        {
            return await readAsync(users) is { } record ? UserOf(record) : null;
        }
        catch (UniqornException error) when (error is InvalidRequestException or TooLargeException)
        {
            // What a visitor typed cannot be an id or a key, so no user has it.
            return null;
        }
    }

    private async Task<IdentityResult> WriteAsync(TUser user, Func<Table<TUser>, Task> writeAsync, CancellationToken cancellation)
    {
        var users = await table.OpenAsync<TUser>(cancellation);
        for (var tries = 1; ; tries++)
        {
            try
            {
                await writeAsync(users);
                return IdentityResult.Success;
            }
            catch (ConflictException) when (tries < Tries)
            {
                await Task.Delay(Random.Shared.Next(10 * tries), cancellation);
            }
            catch (UniqornException error) when (ErrorOf(error, user) is { } known)
            {
                return IdentityResult.Failed(known);
            }
        }
    }

    private IdentityError? ErrorOf(UniqornException error, TUser user) => error switch
    {
        DuplicateKeyException { Key: UserTable.UserName } => ErrorDescriber.DuplicateUserName(user.UserName!),
        DuplicateKeyException { Key: UserTable.Email } => ErrorDescriber.DuplicateEmail(user.Email!),
        DuplicateKeyException { Key: UserTable.Login } => ErrorDescriber.LoginAlreadyAssociated(),
        StaleETagException or NotFoundException or ConflictException or AlreadyExistsException => ErrorDescriber.ConcurrencyFailure(),
        TooLargeException or InvalidRequestException => new IdentityError { Code = nameof(ErrorDescriber.DefaultError), Description = error.Message },
        _ => null,
    };
}
