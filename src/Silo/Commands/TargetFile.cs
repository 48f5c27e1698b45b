using Microsoft.Extensions.Logging.Abstractions;
using Uniqorn.Grains.Configuration;
using Uniqorn.Grains.Resharding;
using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Routing;
using Uniqorn.Silo.Hosting;
using Uniqorn.Silo.Shell;
using Uniqorn.Stores;

namespace Uniqorn.Silo.Commands;

/// <summary>
/// The shards that a move under traffic is to lead to. Only their names go to the silo, which finds each in its own
/// configuration.
/// </summary>
internal sealed class TargetFile
{
    private readonly string file;
    private readonly UniqornOptions options;
    private readonly bool namesLocalIndex;

    public TargetFile(string file)
    {
        this.file = file;
        var section = Settings.SectionOfFileAlone(file);
        options = new UniqornOptions().Read(section);
        namesLocalIndex = section[nameof(options.LocalIndex)] is not null;
        if (options.DataShards.Count == 0)
        {
            throw new UsageException($"'{file}' lists no DataShards.");
        }
    }

    public string[] NamesOf(ShardRole role) => [.. ShardsOf(role).Select(shard => shard.Name)];

    /// <summary>
    /// Throws if the file gives a name of the layout to another database. The silos would keep the one that they have,
    /// and the operator would think it replaced.
    /// </summary>
    /// <returns>A warning for each such name whose database this process cannot reach.</returns>
    public async Task<string[]> CheckAgainstAsync(MoveReport layout)
    {
        if (namesLocalIndex && options.LocalIndex != layout.LocalIndex)
        {
            throw new UsageException($"'{file}' changes LocalIndex, which takes a reshard with the silos stopped.");
        }

        ShardAddress[] staying =
        [
            .. AddressesOf(ShardRole.Data, layout.DataShards),
            .. AddressesOf(ShardRole.Index, layout.IndexShards),
        ];
        await using var shards = await ShardSet.ConnectAsync(staying, options.ShardTimeout, NullLogger.Instance);
        var opened = await shards.OpenListedAsync();
        var warnings = await Task.WhenAll(opened.Select(shard => CheckAsync(shard, layout.Deployment)));
        return [.. warnings.OfType<string>()];
    }

    private IList<ShardOptions> ShardsOf(ShardRole role) =>
        role is ShardRole.Index && options.IndexShards.Count > 0 ? options.IndexShards : options.DataShards;

    /// <summary>A name alone is enough, and leaves nothing to check.</summary>
    private IEnumerable<ShardAddress> AddressesOf(ShardRole role, string[] names)
    {
        var described = ShardsOf(role)
            .Where(shard => shard is { ConnectionString: not "", Provider: not ShardProvider.InMemory });
        var staying = described.Where(shard => names.Contains(shard.Name));
        return staying.Select(shard => CheckedOptions.AddressOf(shard, role, clusterId: ""));
    }

    private async Task<string?> CheckAsync(Shard shard, string deployment)
    {
        Stored<ShardIdentity>? identity;
        try
        {
            identity = await ShardIdentity.ReadAsync(shard);
        }
        catch (Exception error) when (error is FailureException or DeploymentException)
        {
            return $"Warning: the {shard} stays where the silos have it. Its address in '{file}' could not be checked.";
        }

        if (identity?.Body.Name != shard.Name || $"{identity.Body.Layout.Id}" != deployment)
        {
            throw new UsageException(
                $"In '{file}', the {shard} is another database than the one in use. "
                    + "Under traffic, a new database needs a new name, which the silos have in SpareShards."
            );
        }

        return null;
    }
}
