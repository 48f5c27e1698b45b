namespace Uniqorn.Silo.Targets;

/// <summary>A target that is opened when it is first needed, because that may create shards.</summary>
/// <param name="openAsync">Opens it.</param>
/// <param name="isNew">Whether its shards are yet to be made, so that it certainly holds nothing.</param>
internal sealed class LazyTarget(Func<Task<ITarget>> openAsync, bool isNew) : IAsyncDisposable
{
    private ITarget? target;

    public bool IsNew => isNew;

    /// <summary>The first call must have ended before another begins.</summary>
    public async ValueTask<ITarget> OpenAsync()
    {
        target ??= await openAsync();
        return target;
    }

    public async ValueTask DisposeAsync()
    {
        if (target is not null)
        {
            await target.DisposeAsync();
        }
    }
}
