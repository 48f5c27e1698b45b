using Microsoft.AspNetCore.Identity;
using Microsoft.Extensions.DependencyInjection;
using Uniqorn.Identity;

namespace Uniqorn.Tests.Identity;

/// <summary>Identity with roles over a cluster. Each manager is of a scope of its own, as in a web request.</summary>
internal sealed class IdentityHost : IAsyncDisposable
{
    private readonly ServiceProvider services;

    public IdentityHost(IGrainFactory grains, string table = "identity-users")
    {
        var collection = new ServiceCollection().AddLogging().AddSingleton(grains);
        collection.AddIdentityCore<UniqornUser>().AddRoles<UniqornRole>().AddUniqornStores(table);
        services = collection.BuildServiceProvider();
    }

    public UserManager<UniqornUser> Users => Get<UserManager<UniqornUser>>();

    public RoleManager<UniqornRole> Roles => Get<RoleManager<UniqornRole>>();

    public static UserPasskeyInfo PasskeyOf(byte id) =>
        new([id, 0xFB], [2], DateTimeOffset.UnixEpoch, signCount: 3, ["usb"], true, true, false, [4], [5])
        {
            Name = "stick",
        };

    public static string Names(IEnumerable<UniqornUser> users) =>
        string.Join(' ', users.Select(user => user.UserName).Order());

    public static async Task SucceedAsync(Task<IdentityResult> call) => Assert.Empty((await call).Errors);

    public T Get<T>()
        where T : notnull => services.CreateScope().ServiceProvider.GetRequiredService<T>();

    public async Task<UniqornUser> SignUpAsync(string name)
    {
        var user = new UniqornUser { UserName = name };
        await SucceedAsync(Users.CreateAsync(user));
        return user;
    }

    public ValueTask DisposeAsync() => services.DisposeAsync();
}
