using Microsoft.AspNetCore.Identity;

namespace Uniqorn.Identity;

/// <summary>
/// A user's record lists its roles. So to rename or delete a role is one write, however many users it has.
/// </summary>
internal sealed class UserStoreWithRoles<TUser, TRole>(UserTable users, RoleTable roles, IdentityErrorDescriber errors)
    : UserStore<TUser>(users, errors),
        IUserRoleStore<TUser>
    where TUser : UniqornUser
    where TRole : UniqornRole
{
    public async Task AddToRoleAsync(TUser user, string roleName, CancellationToken cancellationToken)
    {
        var added = await FindRoleAsync(roleName, cancellationToken);
        if (added is null)
        {
            throw new InvalidOperationException(
                $"There is no role '{roleName}'. Create it with the role manager first."
            );
        }

        // Those that have been deleted go now.
        var current = await ReadRolesAsync(user, cancellationToken);
        user.UniqornRoles = [.. current.Select(StoredRoleOf).Union([added])];
    }

    public async Task RemoveFromRoleAsync(TUser user, string roleName, CancellationToken cancellationToken)
    {
        var removed = await FindRoleAsync(roleName, cancellationToken);
        user.UniqornRoles.RemoveAll(role => role == removed);
    }

    public async Task<IList<string>> GetRolesAsync(TUser user, CancellationToken cancellationToken)
    {
        var current = await ReadRolesAsync(user, cancellationToken);
        return [.. current.Select(role => role.Name).OfType<string>()];
    }

    public async Task<bool> IsInRoleAsync(TUser user, string roleName, CancellationToken cancellationToken)
    {
        var role = await FindRoleAsync(roleName, cancellationToken);
        return role is not null && user.UniqornRoles.Contains(role);
    }

    public async Task<IList<TUser>> GetUsersInRoleAsync(string roleName, CancellationToken cancellationToken)
    {
        var role = await FindRoleAsync(roleName, cancellationToken);
        if (role is null)
        {
            return [];
        }

        return await SearchAsync(
            UserTable.ByRole,
            [role.Membership],
            user => user.UniqornRoles.Contains(role),
            cancellationToken
        );
    }

    private static StoredRole StoredRoleOf(TRole role) => new(role.Id, role.UniqornMembership);

    private async Task<StoredRole?> FindRoleAsync(string normalizedName, CancellationToken cancellation)
    {
        var record = await roles.FindByNameAsync<TRole>(normalizedName, cancellation);
        return record is null ? null : StoredRoleOf(record.Value);
    }

    /// <summary>Those of the user's roles that still exist.</summary>
    private async Task<List<TRole>> ReadRolesAsync(TUser user, CancellationToken cancellation)
    {
        var table = await roles.OpenAsync<TRole>(cancellation);
        var records = await table.GetManyAsync(user.UniqornRoles.Select(role => role.Id), cancellation);
        var found = records.Select(record => record?.Value).OfType<TRole>();
        return [.. found.Where(role => user.UniqornRoles.Contains(StoredRoleOf(role)))];
    }
}
