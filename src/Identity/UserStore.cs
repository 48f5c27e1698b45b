using System.Security.Claims;
using Microsoft.AspNetCore.Identity;

namespace Uniqorn.Identity;

/// <summary>
/// A user's concurrency stamp is its record's ETag. Claims, logins and tokens change only the object, and are stored
/// by the update that the user manager makes next.
/// </summary>
internal sealed class UserStore<TUser>(UserTable table, IdentityErrorDescriber errors)
    : UserStoreBase<TUser, string, IdentityUserClaim<string>, IdentityUserLogin<string>, IdentityUserToken<string>>(
        errors
    )
    where TUser : UniqornUser
{
    // Sign-ups that fight over one email can stop each other, and then all try again a little later.
    private const int Tries = 20;
    private const int PauseMillisecondsPerTry = 10;

    public override IQueryable<TUser> Users =>
        throw new NotSupportedException(
            "Uniqorn has no queries. "
                + "Find a user by id, name, email or login, or list the table with UniqornClient."
        );

    public override Task<IdentityResult> CreateAsync(TUser user, CancellationToken cancellationToken = default)
    {
        return WriteAsync(user, CreateRecordAsync, cancellationToken);

        async Task CreateRecordAsync(Table<TUser> users)
        {
            var record = await users.CreateAsync(user.Id, user, cancellationToken: cancellationToken);
            user.ConcurrencyStamp = record.ETag;
        }
    }

    public override Task<IdentityResult> UpdateAsync(TUser user, CancellationToken cancellationToken = default)
    {
        return WriteAsync(user, ReplaceRecordAsync, cancellationToken);

        async Task ReplaceRecordAsync(Table<TUser> users)
        {
            var record = await users.ReplaceAsync(user.Id, user, ETagOf(user), cancellationToken: cancellationToken);
            user.ConcurrencyStamp = record.ETag;
        }
    }

    public override Task<IdentityResult> DeleteAsync(TUser user, CancellationToken cancellationToken = default)
    {
        return WriteAsync(user, DeleteRecordAsync, cancellationToken);

        Task DeleteRecordAsync(Table<TUser> users) =>
            users.DeleteAsync(user.Id, ETagOf(user), cancellationToken: cancellationToken);
    }

    public override Task<TUser?> FindByIdAsync(string userId, CancellationToken cancellationToken = default) =>
        ReadAsync(users => users.GetAsync(userId, cancellationToken), cancellationToken);

    public override Task<TUser?> FindByNameAsync(
        string normalizedUserName,
        CancellationToken cancellationToken = default
    ) => FindAsync(UserTable.UserName, normalizedUserName, cancellationToken);

    public override Task<TUser?> FindByEmailAsync(
        string normalizedEmail,
        CancellationToken cancellationToken = default
    ) => FindAsync(UserTable.Email, normalizedEmail, cancellationToken);

    public override Task<TUser?> FindByLoginAsync(
        string loginProvider,
        string providerKey,
        CancellationToken cancellationToken = default
    ) => FindAsync(UserTable.Login, StoredLogin.KeyOf(loginProvider, providerKey), cancellationToken);

    /// <summary>It reads every user.</summary>
    public override async Task<IList<TUser>> GetUsersForClaimAsync(
        Claim claim,
        CancellationToken cancellationToken = default
    )
    {
        var users = await table.OpenAsync<TUser>(cancellationToken);
        var everyone = users.ReadAllAsync(cancellationToken).Select(UserOf);
        var holders = everyone.Where(user => user.Claims.Contains(Stored(claim)));
        return await holders.ToListAsync(cancellationToken);
    }

    public override Task<IList<Claim>> GetClaimsAsync(TUser user, CancellationToken cancellationToken = default)
    {
        IList<Claim> claims = user.Claims.ConvertAll(claim => new Claim(claim.Type, claim.Value));
        return Task.FromResult(claims);
    }

    public override Task AddClaimsAsync(
        TUser user,
        IEnumerable<Claim> claims,
        CancellationToken cancellationToken = default
    )
    {
        user.Claims = [.. user.Claims, .. claims.Select(Stored)];
        return Task.CompletedTask;
    }

    public override Task ReplaceClaimAsync(
        TUser user,
        Claim claim,
        Claim newClaim,
        CancellationToken cancellationToken = default
    )
    {
        user.Claims = user.Claims.ConvertAll(own => own == Stored(claim) ? Stored(newClaim) : own);
        return Task.CompletedTask;
    }

    public override Task RemoveClaimsAsync(
        TUser user,
        IEnumerable<Claim> claims,
        CancellationToken cancellationToken = default
    )
    {
        var unwanted = claims.Select(Stored).ToHashSet();
        user.Claims.RemoveAll(unwanted.Contains);
        return Task.CompletedTask;
    }

    public override Task<IList<UserLoginInfo>> GetLoginsAsync(TUser user, CancellationToken cancellationToken = default)
    {
        IList<UserLoginInfo> logins = user.Logins.ConvertAll(InfoOf);
        return Task.FromResult(logins);
    }

    public override Task AddLoginAsync(TUser user, UserLoginInfo login, CancellationToken cancellationToken = default)
    {
        var added = new StoredLogin(login.LoginProvider, login.ProviderKey, login.ProviderDisplayName);
        user.Logins = [.. user.Logins, added];
        return Task.CompletedTask;
    }

    public override Task RemoveLoginAsync(
        TUser user,
        string loginProvider,
        string providerKey,
        CancellationToken cancellationToken = default
    )
    {
        user.Logins.RemoveAll(login => login.Provider == loginProvider && login.Key == providerKey);
        return Task.CompletedTask;
    }

    public override Task SetTokenAsync(
        TUser user,
        string loginProvider,
        string name,
        string? value,
        CancellationToken cancellationToken
    )
    {
        var token = new StoredToken(loginProvider, name, value);
        user.Tokens = [.. TokensBut(user, loginProvider, name), token];
        return Task.CompletedTask;
    }

    public override Task RemoveTokenAsync(
        TUser user,
        string loginProvider,
        string name,
        CancellationToken cancellationToken
    )
    {
        user.Tokens = [.. TokensBut(user, loginProvider, name)];
        return Task.CompletedTask;
    }

    protected override Task<IdentityUserToken<string>?> FindTokenAsync(
        TUser user,
        string loginProvider,
        string name,
        CancellationToken cancellationToken
    )
    {
        var stored = user.Tokens.Find(token => token.Is(loginProvider, name));
        var found = stored is null ? null : CreateUserToken(user, loginProvider, name, stored.Value);
        return Task.FromResult(found);
    }

    // The base class calls these five only from methods that are overridden above.
    protected override Task<TUser?> FindUserAsync(string userId, CancellationToken cancellationToken) =>
        throw new NotSupportedException();

    protected override Task<IdentityUserLogin<string>?> FindUserLoginAsync(
        string userId,
        string loginProvider,
        string providerKey,
        CancellationToken cancellationToken
    ) => throw new NotSupportedException();

    protected override Task<IdentityUserLogin<string>?> FindUserLoginAsync(
        string loginProvider,
        string providerKey,
        CancellationToken cancellationToken
    ) => throw new NotSupportedException();

    protected override Task AddUserTokenAsync(IdentityUserToken<string> token) => throw new NotSupportedException();

    protected override Task RemoveUserTokenAsync(IdentityUserToken<string> token) => throw new NotSupportedException();

    private static StoredClaim Stored(Claim claim) => new(claim.Type, claim.Value);

    private static UserLoginInfo InfoOf(StoredLogin login) => new(login.Provider, login.Key, login.DisplayName);

    // Without a stamp the write must fail, and a null would make it unconditional.
    private static string ETagOf(TUser user) => user.ConcurrencyStamp ?? "";

    private static IEnumerable<StoredToken> TokensBut(TUser user, string provider, string name) =>
        user.Tokens.Where(token => !token.Is(provider, name));

    private static TUser UserOf(Record<TUser> record)
    {
        record.Value.ConcurrencyStamp = record.ETag;
        return record.Value;
    }

    private Task<TUser?> FindAsync(string key, string value, CancellationToken cancellation) =>
        ReadAsync(users => users.FindAsync(key, value, cancellation), cancellation);

    private async Task<TUser?> ReadAsync(
        Func<Table<TUser>, Task<Record<TUser>?>> readAsync,
        CancellationToken cancellation
    )
    {
        var users = await table.OpenAsync<TUser>(cancellation);
        try
        {
            var record = await readAsync(users);
            return record is null ? null : UserOf(record);
        }
        catch (UniqornException error) when (error is InvalidRequestException or TooLargeException)
        {
            // What a visitor typed cannot be an id or a key, so no user has it.
            return null;
        }
    }

    private async Task<IdentityResult> WriteAsync(
        TUser user,
        Func<Table<TUser>, Task> writeAsync,
        CancellationToken cancellation
    )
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
                var pauseMilliseconds = Random.Shared.Next(PauseMillisecondsPerTry * tries);
                await Task.Delay(pauseMilliseconds, cancellation);
            }
            catch (UniqornException error) when (ErrorOf(error, user) is { } known)
            {
                return IdentityResult.Failed(known);
            }
        }
    }

    private IdentityError? ErrorOf(UniqornException error, TUser user) =>
        error switch
        {
            DuplicateKeyException { Key: UserTable.UserName } => ErrorDescriber.DuplicateUserName(user.UserName!),
            DuplicateKeyException { Key: UserTable.Email } => ErrorDescriber.DuplicateEmail(user.Email!),
            DuplicateKeyException { Key: UserTable.Login } => ErrorDescriber.LoginAlreadyAssociated(),
            StaleETagException or NotFoundException or ConflictException or AlreadyExistsException =>
                ErrorDescriber.ConcurrencyFailure(),
            TooLargeException or InvalidRequestException => new IdentityError
            {
                Code = nameof(ErrorDescriber.DefaultError),
                Description = error.Message,
            },
            _ => null,
        };
}
