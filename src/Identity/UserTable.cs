namespace Uniqorn.Identity;

/// <summary>The users' table and its keys. Identity has normalized the names and emails already.</summary>
internal sealed class UserTable(UniqornClient db, string name)
{
    public const string UserName = "user-name";
    public const string Email = "email";
    public const string Login = "login";

    private volatile bool isDefined;

    public async ValueTask<Table<TUser>> OpenAsync<TUser>(CancellationToken cancellation)
    {
        if (!isDefined)
        {
            await db.DefineTableAsync<TUser>(name, DeclareKeys, cancellation);
            isDefined = true;
        }

        return db.Table<TUser>(name);
    }

    private static void DeclareKeys<TUser>(TableBuilder<TUser> table)
    {
        table.Unique(new KeyDefinition(UserName, ["normalizedUserName"]));
        table.Unique(new KeyDefinition(Email, ["emailKey"]));
        table.Unique(new KeyDefinition(Login, ["loginKeys"]));
    }
}
