using System.Text.Json;
using Microsoft.AspNetCore.Identity;
using Microsoft.Extensions.DependencyInjection;

namespace Uniqorn.Identity;

/// <summary>Keeps ASP.NET Core Identity's users in Uniqorn.</summary>
public static class UniqornIdentityBuilderExtensions
{
    /// <summary>
    /// Registers the user store, in a silo or a front end. Emails are always unique, whatever <c>RequireUniqueEmail</c>
    /// says. It stores no roles: use claims.
    /// </summary>
    /// <param name="identity">Identity, for <see cref="UniqornUser"/> or a class derived from it.</param>
    /// <param name="table">The users' table, which is defined on first use.</param>
    public static IdentityBuilder AddUniqornStores(this IdentityBuilder identity, string table = "identity-users")
    {
        ArgumentNullException.ThrowIfNull(identity);
        if (!identity.UserType.IsAssignableTo(typeof(UniqornUser)))
        {
            throw new InvalidOperationException($"{identity.UserType.Name} must derive from {nameof(UniqornUser)}.");
        }

        var contract = typeof(IUserStore<>).MakeGenericType(identity.UserType);
        var store = typeof(UserStore<>).MakeGenericType(identity.UserType);
        identity.Services.AddSingleton(services => CreateUserTable(services, table));
        identity.Services.AddScoped(contract, store);
        return identity;
    }

    private static UserTable CreateUserTable(IServiceProvider services, string name)
    {
        // Its own client, because the stored names must not follow the application's JSON options.
        var grains = services.GetRequiredService<IGrainFactory>();
        var client = new UniqornClient(grains, JsonSerializerOptions.Web);
        return new UserTable(client, name);
    }
}
