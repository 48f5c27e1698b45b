using System.Security.Claims;
using Microsoft.AspNetCore.Identity;

namespace Uniqorn.Identity;

/// <summary>
/// Each role is one record, whose ETag is its concurrency stamp. Claims change only the object, which the role manager
/// then stores.
/// </summary>
internal sealed class RoleStore<TRole>(RoleTable table, IdentityErrorDescriber errors) : IRoleClaimStore<TRole>
    where TRole : UniqornRole
{
    public Task<IdentityResult> CreateAsync(TRole role, CancellationToken cancellationToken)
    {
        return WriteAsync(role, CreateRecordAsync, cancellationToken);

        async Task CreateRecordAsync(Table<TRole> roles)
        {
            // If the role exists and this is refused, the object must keep its users.
            var earlier = role.UniqornMembership;
            role.UniqornMembership = Guid.NewGuid().ToString("N");
            try
            {
                var record = await roles.CreateAsync(role.Id, role, cancellationToken: cancellationToken);
                role.ConcurrencyStamp = record.ETag;
            }
            catch (UniqornException)
            {
                role.UniqornMembership = earlier;
                throw;
            }
        }
    }

    public Task<IdentityResult> UpdateAsync(TRole role, CancellationToken cancellationToken)
    {
        return WriteAsync(role, ReplaceRecordAsync, cancellationToken);

        async Task ReplaceRecordAsync(Table<TRole> roles)
        {
            // An object that was filled from a form has neither the role's membership nor its claims.
            if (role.UniqornMembership is "" && await roles.GetAsync(role.Id, cancellationToken) is { } stored)
            {
                role.UniqornMembership = stored.Value.UniqornMembership;
                role.UniqornClaims.InsertRange(0, stored.Value.UniqornClaims);
            }

            var eTag = IdentityCalls.ETagOf(role.ConcurrencyStamp);
            var record = await roles.ReplaceAsync(role.Id, role, eTag, cancellationToken: cancellationToken);
            role.ConcurrencyStamp = record.ETag;
        }
    }

    public Task<IdentityResult> DeleteAsync(TRole role, CancellationToken cancellationToken)
    {
        return WriteAsync(role, DeleteRecordAsync, cancellationToken);

        Task DeleteRecordAsync(Table<TRole> roles) =>
            roles.DeleteAsync(
                role.Id,
                IdentityCalls.ETagOf(role.ConcurrencyStamp),
                cancellationToken: cancellationToken
            );
    }

    public async Task<TRole?> FindByIdAsync(string roleId, CancellationToken cancellationToken)
    {
        var roles = await table.OpenAsync<TRole>(cancellationToken);
        return RoleOf(await IdentityCalls.ReadAsync(() => roles.GetAsync(roleId, cancellationToken)));
    }

    public async Task<TRole?> FindByNameAsync(string normalizedRoleName, CancellationToken cancellationToken) =>
        RoleOf(await table.FindByNameAsync<TRole>(normalizedRoleName, cancellationToken));

    public Task<string> GetRoleIdAsync(TRole role, CancellationToken cancellationToken) => Task.FromResult(role.Id);

    public Task<string?> GetRoleNameAsync(TRole role, CancellationToken cancellationToken) =>
        Task.FromResult(role.Name);

    public Task SetRoleNameAsync(TRole role, string? roleName, CancellationToken cancellationToken)
    {
        role.Name = roleName;
        return Task.CompletedTask;
    }

    public Task<string?> GetNormalizedRoleNameAsync(TRole role, CancellationToken cancellationToken) =>
        Task.FromResult(role.NormalizedName);

    public Task SetNormalizedRoleNameAsync(TRole role, string? normalizedName, CancellationToken cancellationToken)
    {
        role.NormalizedName = normalizedName;
        return Task.CompletedTask;
    }

    public Task<IList<Claim>> GetClaimsAsync(TRole role, CancellationToken cancellationToken = default) =>
        Task.FromResult<IList<Claim>>(role.UniqornClaims.ConvertAll(claim => claim.ToClaim()));

    public Task AddClaimAsync(TRole role, Claim claim, CancellationToken cancellationToken = default)
    {
        role.UniqornClaims.Add(StoredClaim.Of(claim));
        return Task.CompletedTask;
    }

    public Task RemoveClaimAsync(TRole role, Claim claim, CancellationToken cancellationToken = default)
    {
        role.UniqornClaims.RemoveAll(own => own == StoredClaim.Of(claim));
        return Task.CompletedTask;
    }

    public void Dispose()
    {
        // It holds nothing.
    }

    private static TRole? RoleOf(Record<TRole>? record)
    {
        if (record is null)
        {
            return null;
        }

        record.Value.ConcurrencyStamp = record.ETag;
        return record.Value;
    }

    private async Task<IdentityResult> WriteAsync(
        TRole role,
        Func<Table<TRole>, Task> writeAsync,
        CancellationToken cancellation
    )
    {
        var roles = await table.OpenAsync<TRole>(cancellation);
        return await IdentityCalls.WriteAsync(() => writeAsync(roles), ErrorFor, errors, cancellation);

        IdentityError? ErrorFor(string key) => key is RoleTable.RoleName ? errors.DuplicateRoleName(role.Name!) : null;
    }
}
