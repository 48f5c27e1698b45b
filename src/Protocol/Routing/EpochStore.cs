using Uniqorn.Protocol.Storage;

namespace Uniqorn.Protocol.Routing;

/// <summary>
/// A shard as the calls of one epoch reach it. Each is guarded by the tag of an identity that was found sound and at
/// that epoch. So a shard that has moved on, or was emptied or swapped, does nothing for it.
/// </summary>
internal sealed class EpochStore(Shard shard, Layout layout, IdentityCheck check) : IStore
{
    public const string BeingRebuilt = "It is being rebuilt.";

    private readonly Lock gate = new();
    private volatile Task<Pass>? pass;

    /// <summary>True for the calls of a rebuild.</summary>
    public bool MayBeRebuilding { get; init; }

    public string Name => shard.Name;

    public bool IsDown => shard.Store.IsDown;

    public IStore Under(Guard guard) => shard.Store.Under(guard);

    public Task<Row?> GetAsync(RowKey key) => CallAsync(key, key, static (store, key) => store.GetAsync(key));

    public Task<WriteOutcome> WriteAsync(Write write) =>
        CallAsync(write.Key, write, static (store, write) => store.WriteAsync(write));

    public Task<IReadOnlyList<RowKey>> ScanAsync(RowKey after, RowKey before, int limit) =>
        CallAsync(after, limit, (store, most) => store.ScanAsync(after, before, most));

    public Task<IReadOnlyList<RowKey>> ScanBackwardsAsync(RowKey after, RowKey before, int limit) =>
        CallAsync(after, limit, (store, most) => store.ScanBackwardsAsync(after, before, most));

    public Task<IReadOnlyList<RowKey>> FindAsync(long term, RowKey after, RowKey before, int limit) =>
        CallAsync(after, limit, (store, most) => store.FindAsync(term, after, before, most));

    /// <summary>If this is the guard in use, the next call looks at the identity again.</summary>
    public void Forget(Guard failed)
    {
        lock (gate)
        {
            if (pass is { IsCompletedSuccessfully: true } && pass.Result.Guard == failed)
            {
                pass = null;
            }
        }
    }

    private Task<T> CallAsync<TRequest, T>(RowKey key, TRequest request, Func<IStore, TRequest, Task<T>> callAsync)
    {
        // The identity is how epochs are learnt and changed, so it belongs to none.
        if (key.Kind is RowKind.Identity)
        {
            return callAsync(shard.Store, request);
        }

        if (pass is { IsCompletedSuccessfully: true } known)
        {
            return callAsync(known.Result.Store, request);
        }

        return CallAfterCheckAsync(request, callAsync);
    }

    private async Task<T> CallAfterCheckAsync<TRequest, T>(TRequest request, Func<IStore, TRequest, Task<T>> callAsync)
    {
        // Through a task of its own: of several that await one task, only the first goes on on the same thread.
        var ended = await Task.WhenAny(SharedCheckAsync());
        var granted = await ended;
        return await callAsync(granted.Store, request);
    }

    /// <summary>All calls that wait share one check, and so at most one of them advances the shard.</summary>
    private Task<Pass> SharedCheckAsync()
    {
        lock (gate)
        {
            if (pass is null || pass.IsFaulted)
            {
                pass = CheckAsync();
            }

            return pass;
        }
    }

    private async Task<Pass> CheckAsync()
    {
        try
        {
            var identity = await check.VerifyAsync(shard, layout);
            if (identity.Body.State is ShardState.Rebuilding && !MayBeRebuilding)
            {
                throw new DeploymentException(BeingRebuilt);
            }

            var guard = new Guard(ShardIdentity.KeyOf(shard.Role), identity.Tag);
            return new Pass(guard, shard.Store.Under(guard));
        }
        catch (DeploymentException unfit)
        {
            shard.Store.Close(unfit.Message);
            throw shard.OutOfUse();
        }
    }

    private sealed record Pass(Guard Guard, IStore Store);
}
