using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Storage;

namespace Uniqorn.Protocol.Routing;

/// <summary>
/// Keeps the routes of the newest layout that this process has seen. Until it has one, every call is unavailable.
/// </summary>
internal sealed class ShardRouter(Func<Layout, Routes> routesOf)
{
    private readonly Lock gate = new();
    private volatile Routes? routes;

    public bool IsOpen => routes is not null;

    public Layout Layout => Current.Layout;

    public bool AnyIndexDown =>
        routes is { } known && Array.Exists(known[ShardRole.Index], shard => shard.Store.IsDown);

    public Routes Current =>
        routes ?? throw Failure.Unavailable("The silo has not yet reached the shards that tell it their layout.");

    /// <summary>Puts a layout into use, unless a later one is.</summary>
    public ShardRouter Open(Layout layout)
    {
        lock (gate)
        {
            if (routes is null || routes.Layout.Epoch < layout.Epoch)
            {
                routes = routesOf(layout);
            }
        }

        return this;
    }

    /// <summary>Finds the layout's shards anew, after one of them has got another address.</summary>
    public void Refresh()
    {
        lock (gate)
        {
            if (routes is not null)
            {
                routes = routesOf(routes.Layout);
            }
        }
    }

    /// <summary>Whether calls on the row are known to fail for now.</summary>
    public bool IsDown(RowKey key) => Current.DownHolderOf(key) is not null;

    /// <summary>
    /// Makes a call within one epoch. If a shard turns out to be at another, or its identity has changed, the step that
    /// met it has done nothing, and the call is made again from its start.
    /// </summary>
    public Task<T> RunAsync<T>(Func<Routes, Task<T>> callAsync) =>
        RunAsync(callAsync, static (current, call) => call(current));

    /// <inheritdoc cref="RunAsync{T}"/>
    public async Task<T> RunAsync<TRequest, T>(TRequest request, Func<Routes, TRequest, Task<T>> callAsync)
    {
        // Each repeat means that an identity has changed, and a call that needs all shards may meet that on each.
        for (var round = 0; round < Rows.MostRounds + Current.Members.Length; round++)
        {
            var used = Current;
            try
            {
                return await callAsync(used, request);
            }
            catch (GuardException refused)
            {
                used.Forget(refused.Guard);
            }
            catch (NewerLayoutException newer)
            {
                Open(newer.Layout);
            }
        }

        throw Failure.Unavailable("The layout of the shards keeps changing.");
    }
}
