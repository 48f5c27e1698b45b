using Uniqorn;

namespace Bank.Tests;

public interface IUserGrain : IGrainWithGuidKey
{
    Task<bool> TryRenameAsync(string name);

    Task MoveToAsync(string town);
}

public sealed class UserState
{
    public string? Name { get; set; }

    public string? Town { get; set; }
}

public sealed class UserGrain([PersistentState("user", "accounts")] IPersistentState<UserState> user)
    : Grain,
        IUserGrain
{
    public async Task<bool> TryRenameAsync(string name)
    {
        var old = user.State.Name;
        user.State.Name = name;
        try
        {
            await user.WriteStateAsync();
            return true;
        }
        catch (DuplicateStateKeyException taken) when (taken.Key == "name")
        {
            user.State.Name = old;
            return false;
        }
    }

    public Task MoveToAsync(string town)
    {
        user.State.Town = town;
        return user.WriteStateAsync();
    }
}
