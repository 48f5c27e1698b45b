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
}
