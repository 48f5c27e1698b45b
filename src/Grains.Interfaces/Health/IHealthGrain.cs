using Uniqorn.Delivery;

namespace Uniqorn.Health;

/// <summary>Tells a health check what one silo knows of the shards.</summary>
[Alias("uniqorn.health")]
internal interface IHealthGrain : IGrainWithIntegerKey
{
    /// <returns>The shards that are down, in words.</returns>
    /// <exception cref="UnavailableException">No data shard is in use.</exception>
    [Alias("check"), AnyGateway]
    Task<string[]> CheckAsync();

    /// <returns>The keys that are violated, in words. While the shards cannot tell, those that last were.</returns>
    [Alias("violated"), AnyGateway]
    Task<string[]> ListViolatedKeysAsync();
}
