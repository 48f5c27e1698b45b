using Npgsql;
using Uniqorn.Tests.Fixtures;
using Uniqorn.TestServers;

namespace Uniqorn.Tests.Silo.Faults;

/// <summary>
/// A PostgreSQL shard that can fail over again and again. The silos know two hosts, each a relay: one leads to the
/// primary, and the other to the standby while there is one.
/// </summary>
internal sealed class FaultyShard : IAsyncDisposable
{
    private Relay spareLink;
    private PostgreSqlServer? spare;

    private FaultyShard(PostgreSqlServer primary, ShardOptions options)
    {
        Primary = primary;
        Link = new Relay(primary.Port);
        spareLink = new Relay(primary.Port) { IsCut = true };

        var settings = new NpgsqlConnectionStringBuilder(options.ConnectionString);
        settings.Remove("Port");
        settings.Host = $"127.0.0.1:{Link.Port},127.0.0.1:{spareLink.Port}";
        options.ConnectionString = settings.ConnectionString;
        Options = options;
    }

    public ShardOptions Options { get; }

    public PostgreSqlServer Primary { get; private set; }

    /// <summary>The network between the silos and the primary.</summary>
    public Relay Link { get; private set; }

    public static async Task<FaultyShard> StartAsync(string name)
    {
        // A checkpoint must not remove the log that a new standby has yet to fetch.
        var server = (PostgreSqlServer)await Servers.StartOwnAsync(ShardProvider.PostgreSql, "wal_keep_size=64MB");
        return new FaultyShard(server, await Servers.NewShardAsync(server, name));
    }

    /// <summary>Returns once a new standby has everything that the primary has acknowledged, or will.</summary>
    public async Task AddStandbyAsync()
    {
        spare = await Primary.StartStandbyAsync();
        spareLink.PointAt(spare.Port);
        spareLink.IsCut = false;

        await Primary.RequireStandbyAsync();

        // This commit waits for the standby, and so for those before it that did not.
        await Primary.RunAsync("SELECT pg_logical_emit_message(true, 'standby', '')::text");
    }

    /// <summary>The two change places. The old primary stays as it is, dead or alive.</summary>
    public async Task PromoteStandbyAsync()
    {
        var standby = spare ?? throw new InvalidOperationException("The shard has no standby.");
        await standby.PromoteAsync();
        (Primary, spare) = (standby, Primary);
        (Link, spareLink) = (spareLink, Link);
    }

    public async Task RemoveSpareAsync()
    {
        spareLink.IsCut = true;
        if (spare is not null)
        {
            await spare.DisposeAsync();
            spare = null;
        }

        spareLink.IsSilent = false;
    }

    public async ValueTask DisposeAsync()
    {
        await RemoveSpareAsync();
        spareLink.Dispose();
        Link.Dispose();
        await Primary.DisposeAsync();
    }
}
