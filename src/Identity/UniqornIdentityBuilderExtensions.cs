using System.Text.Json;
using Microsoft.AspNetCore.Identity;
using Microsoft.Extensions.DependencyInjection;

namespace Uniqorn.Identity;

/// <summary>Keeps ASP.NET Core Identity's users and roles in Uniqorn.</summary>
public static class UniqornIdentityBuilderExtensions
{
    /// <summary>
    /// Registers the user store, in a silo or a front end. Emails are always unique, whatever <c>RequireUniqueEmail</c>
    /// says. After <c>AddRoles</c> with <see cref="UniqornRole"/>, or a class derived from it, it stores roles too.
    /// </summary>
    /// <param name="identity">Identity, for <see cref="UniqornUser"/> or a class derived from it.</param>
    /// <param name="table">
    /// The users' table, which is defined on first use. That of the roles has "-roles" added.
    /// </param>
    public static IdentityBuilder AddUniqornStores(this IdentityBuilder identity, string table = "identity-users")
    {
        ArgumentNullException.ThrowIfNull(identity);
        if (!identity.UserType.IsAssignableTo(typeof(UniqornUser)))
        {
            throw new InvalidOperationException($"{identity.UserType.Name} must derive from {nameof(UniqornUser)}.");
        }

        var services = identity.Services;
        var userStore = typeof(UserStore<>).MakeGenericType(identity.UserType);
        services.AddSingleton(provider => new UserTable(ClientIn(provider), table));

        // With any other type of role, the application brings its own store for them.
        if (identity.RoleType is { } role && role.IsAssignableTo(typeof(UniqornRole)))
        {
            userStore = typeof(UserStoreWithRoles<,>).MakeGenericType(identity.UserType, role);
            services.AddSingleton(provider => new RoleTable(ClientIn(provider), $"{table}-roles"));
            services.AddScoped(typeof(IRoleStore<>).MakeGenericType(role), typeof(RoleStore<>).MakeGenericType(role));
        }

        services.AddScoped(typeof(IUserStore<>).MakeGenericType(identity.UserType), userStore);
        return identity;
    }

    /// <summary>Its own client, because the stored names must not follow the application's JSON options.</summary>
    private static UniqornClient ClientIn(IServiceProvider services) =>
        new(services.GetRequiredService<IGrainFactory>(), JsonSerializerOptions.Web);
}
