namespace Uniqorn.Identity;

/// <summary>The roles' table and its key. It is defined on first use.</summary>
internal sealed class RoleTable(UniqornClient db, string name)
{
    public const string RoleName = "role-name";

    private volatile bool isDefined;

    public async ValueTask<Table<TRole>> OpenAsync<TRole>(CancellationToken cancellation)
    {
        if (!isDefined)
        {
            var key = new KeyDefinition(RoleName, ["normalizedName"]);
            await db.DefineTableAsync<TRole>(name, table => table.Unique(key), cancellation);
            isDefined = true;
        }

        return db.Table<TRole>(name);
    }

    public async Task<Record<TRole>?> FindByNameAsync<TRole>(string normalizedName, CancellationToken cancellation)
    {
        var roles = await OpenAsync<TRole>(cancellation);
        return await IdentityCalls.ReadAsync(() => roles.FindAsync(RoleName, normalizedName, cancellation));
    }
}
