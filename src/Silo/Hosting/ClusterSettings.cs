using System.Net;
using System.Net.Sockets;
using Microsoft.Extensions.Configuration;
using Microsoft.Extensions.DependencyInjection;
using Npgsql;
using Orleans.Configuration;
using Uniqorn.Grains.Cluster;
using Uniqorn.Grains.Configuration;
using Uniqorn.Silo.Commands;

namespace Uniqorn.Silo.Hosting;

/// <summary>The section <c>Uniqorn:Cluster</c>: how silos find and trust each other.</summary>
internal sealed class ClusterSettings
{
    public string Id { get; set; } = "uniqorn";

    /// <summary>PostgreSQL, for membership and job state. Without it there is one silo.</summary>
    public string? ConnectionString { get; set; }

    /// <summary>The address or host name under which others reach this silo. Orleans listens there and nowhere else.</summary>
    public string Address { get; set; } = "127.0.0.1";

    public TlsSettings? Tls { get; set; }

    public static ClusterSettings Read(IConfiguration section) => OptionsReader.BindStrictly(section.AsEnumerable(makePathsRelative: true), new ClusterSettings());

    public IPAddress ResolveAddress()
    {
        try
        {
            var address = IPAddress.TryParse(Address, out var given) ? given : Dns.GetHostAddresses(Address, AddressFamily.InterNetwork)[0];
            return address.Equals(IPAddress.Any) || address.Equals(IPAddress.IPv6Any) ? throw new SocketException((int)SocketError.AddressNotAvailable) : address;
        }
        catch (Exception error) when (error is SocketException or ArgumentException or IndexOutOfRangeException)
        {
            throw new UsageException($"Cluster:Address must be one address of this machine, or a name for one. '{Address}' is not.");
        }
    }

    public async Task InstallSchemaAsync()
    {
        try
        {
            await (ConnectionString is [_, ..] ? OrleansSchema.InstallMembershipAsync(ConnectionString) : Task.CompletedTask);
        }
        catch (Exception error) when (error is NpgsqlException or SocketException or ArgumentException or FormatException or KeyNotFoundException)
        {
            // A parser's message quotes the part that it could not read, which may be the password.
            throw new UsageException(error is NpgsqlException or SocketException
                ? $"The cluster's database cannot be opened. {error.Message}"
                : "Cluster:ConnectionString is not a PostgreSQL connection string.");
        }
    }

    public void Apply(ISiloBuilder silo, IPAddress address, SiloPorts ports)
    {
        silo.Configure<ClusterOptions>(cluster => (cluster.ClusterId, cluster.ServiceId) = (Id, Id));

        // Where too few silos are left to vote a dead one out, it takes three of these. Orleans' default is 30 s.
        silo.Configure<ClusterMembershipOptions>(membership => membership.IAmAliveTablePublishTimeout = TimeSpan.FromSeconds(10));
        silo.ConfigureEndpoints(address, ports.Silo, ports.Gateway);
        Tls?.Apply(silo);
        if (ConnectionString is not [_, ..])
        {
            silo.UseDevelopmentClustering(new IPEndPoint(address, ports.Silo));
            return;
        }

        // With a data source in place of a connection string, Orleans has no password to log.
        silo.Services.AddSingleton(_ => NpgsqlDataSource.Create(ConnectionString));
        silo.UseAdoNetClustering(builder => builder.Configure<NpgsqlDataSource>((membership, source) => (membership.Invariant, membership.DataSource) = ("Npgsql", source)));
    }
}
