namespace Uniqorn.TestGrains;

public interface IGuestGrain : IGrainWithStringKey
{
    Task RenameAsync(string name);

    Task<string?> GetNameAsync();

    Task DeactivateAsync();
}

/// <summary>A grain that inherits its state, and names no storage.</summary>
public sealed class GuestGrain : Grain<Member>, IGuestGrain
{
    public Task RenameAsync(string name)
    {
        State.Name = name;
        return WriteStateAsync();
    }

    public Task<string?> GetNameAsync() => Task.FromResult(State.Name);

    public Task DeactivateAsync()
    {
        DeactivateOnIdle();
        return Task.CompletedTask;
    }
}
