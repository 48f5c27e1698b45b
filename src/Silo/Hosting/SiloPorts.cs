using System.Net;
using System.Net.Sockets;
using Orleans.Configuration;
using Uniqorn.Silo.Commands;

namespace Uniqorn.Silo.Hosting;

/// <summary>Orleans' two ports.</summary>
internal sealed record SiloPorts(int Silo, int Gateway)
{
    /// <summary>A port that was asked for must be free. A default gives way, so that a second silo on a machine just starts.</summary>
    public static SiloPorts Choose(IPAddress address, int? silo, int? gateway)
    {
        using var first = Listen(address, "--silo-port", silo, EndpointOptions.DEFAULT_SILO_PORT);
        using var second = Listen(address, "--gateway-port", gateway, EndpointOptions.DEFAULT_GATEWAY_PORT);
        return new SiloPorts(((IPEndPoint)first.LocalEndpoint).Port, ((IPEndPoint)second.LocalEndpoint).Port);
    }

    private static TcpListener Listen(IPAddress address, string flag, int? given, int usual)
    {
        if (given is < 0 or > IPEndPoint.MaxPort)
        {
            throw new UsageException($"{flag} must be from 0 (any free port) to {IPEndPoint.MaxPort}.");
        }

        var listener = new TcpListener(address, given ?? usual);
        try
        {
            listener.Start();
            return listener;
        }
        catch (SocketException error)
        {
            listener.Dispose();
            return given is null ? Listen(address, flag, 0, usual) : throw new UsageException($"{flag} {given} cannot be used on {address}: {error.Message}.");
        }
    }
}
