using System.Security.Claims;
using Microsoft.AspNetCore.Identity;

namespace Uniqorn.Identity;

/// <summary>Each user is one record, whose ETag is its concurrency stamp. This part has the calls that leave.</summary>
internal partial class UserStore<TUser>(UserTable table, IdentityErrorDescriber errors)
    : IUserPasswordStore<TUser>,
        IUserSecurityStampStore<TUser>,
        IUserEmailStore<TUser>,
        IUserPhoneNumberStore<TUser>,
        IUserLockoutStore<TUser>,
        IUserClaimStore<TUser>,
        IUserLoginStore<TUser>,
        IUserAuthenticationTokenStore<TUser>,
        IUserTwoFactorStore<TUser>,
        IUserAuthenticatorKeyStore<TUser>,
        IUserTwoFactorRecoveryCodeStore<TUser>,
        IUserPasskeyStore<TUser>
    where TUser : UniqornUser
{
    public Task<IdentityResult> CreateAsync(TUser user, CancellationToken cancellationToken)
    {
        return WriteAsync(user, CreateRecordAsync, cancellationToken);

        async Task CreateRecordAsync(Table<TUser> users)
        {
            var record = await users.CreateAsync(user.Id, user, cancellationToken: cancellationToken);
            user.ConcurrencyStamp = record.ETag;
        }
    }

    public Task<IdentityResult> UpdateAsync(TUser user, CancellationToken cancellationToken)
    {
        return WriteAsync(user, ReplaceRecordAsync, cancellationToken);

        async Task ReplaceRecordAsync(Table<TUser> users)
        {
            var eTag = IdentityCalls.ETagOf(user.ConcurrencyStamp);
            var record = await users.ReplaceAsync(user.Id, user, eTag, cancellationToken: cancellationToken);
            user.ConcurrencyStamp = record.ETag;
        }
    }

    public Task<IdentityResult> DeleteAsync(TUser user, CancellationToken cancellationToken)
    {
        return WriteAsync(user, DeleteRecordAsync, cancellationToken);

        Task DeleteRecordAsync(Table<TUser> users) =>
            users.DeleteAsync(
                user.Id,
                IdentityCalls.ETagOf(user.ConcurrencyStamp),
                cancellationToken: cancellationToken
            );
    }

    public async Task<TUser?> FindByIdAsync(string userId, CancellationToken cancellationToken)
    {
        var users = await table.OpenAsync<TUser>(cancellationToken);
        var record = await IdentityCalls.ReadAsync(() => users.GetAsync(userId, cancellationToken));
        return record is null ? null : UserOf(record);
    }

    public Task<TUser?> FindByNameAsync(string normalizedUserName, CancellationToken cancellationToken) =>
        FindAsync(UserTable.UserName, normalizedUserName, cancellationToken);

    public Task<TUser?> FindByEmailAsync(string normalizedEmail, CancellationToken cancellationToken) =>
        FindAsync(UserTable.Email, normalizedEmail, cancellationToken);

    public Task<TUser?> FindByLoginAsync(
        string loginProvider,
        string providerKey,
        CancellationToken cancellationToken
    ) => FindAsync(UserTable.Login, StoredLogin.KeyOf(loginProvider, providerKey), cancellationToken);

    public async Task<TUser?> FindByPasskeyIdAsync(byte[] credentialId, CancellationToken cancellationToken)
    {
        await table.AwaitPasskeysAsync(cancellationToken);
        return await FindAsync(UserTable.Passkey, StoredPasskey.KeyOf(credentialId), cancellationToken);
    }

    public Task<IList<TUser>> GetUsersForClaimAsync(Claim claim, CancellationToken cancellationToken)
    {
        var wanted = StoredClaim.Of(claim);
        return SearchAsync(
            UserTable.ByClaim,
            [claim.Type, claim.Value],
            user => user.Claims.Contains(wanted),
            cancellationToken
        );
    }

    public void Dispose()
    {
        // It holds nothing.
    }

    /// <summary>The users that an index has under these values, which are those that fit.</summary>
    protected async Task<IList<TUser>> SearchAsync(
        string index,
        string[] values,
        Func<TUser, bool> fits,
        CancellationToken cancellation
    )
    {
        var candidates = table.ReadCandidatesAsync<TUser>(index, values, cancellation).Select(UserOf);
        return await candidates.Where(fits).DistinctBy(user => user.Id).ToListAsync(cancellation);
    }

    private static TUser UserOf(Record<TUser> record)
    {
        record.Value.ConcurrencyStamp = record.ETag;
        return record.Value;
    }

    private async Task<TUser?> FindAsync(string key, string value, CancellationToken cancellation)
    {
        var users = await table.OpenAsync<TUser>(cancellation);
        var record = await IdentityCalls.ReadAsync(() => users.FindAsync(key, value, cancellation));
        return record is null ? null : UserOf(record);
    }

    private async Task<IdentityResult> WriteAsync(
        TUser user,
        Func<Table<TUser>, Task> writeAsync,
        CancellationToken cancellation
    )
    {
        var users = await table.OpenAsync<TUser>(cancellation);
        return await IdentityCalls.WriteAsync(
            () => writeAsync(users),
            key => ErrorFor(key, user),
            errors,
            cancellation
        );
    }

    private IdentityError? ErrorFor(string takenKey, TUser user) =>
        takenKey switch
        {
            UserTable.UserName => errors.DuplicateUserName(user.UserName!),
            UserTable.Email => errors.DuplicateEmail(user.Email!),
            UserTable.Login => errors.LoginAlreadyAssociated(),
            UserTable.Passkey => new IdentityError
            {
                Code = "DuplicatePasskey",
                Description = "This passkey belongs to another user.",
            },
            _ => null,
        };
}
