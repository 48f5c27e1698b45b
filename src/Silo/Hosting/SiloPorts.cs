using System.Net;
using System.Net.Sockets;
using Orleans.Configuration;
using Uniqorn.Silo.Commands;

namespace Uniqorn.Silo.Hosting;

/// <summary>Orleans' two ports.</summary>
internal sealed record SiloPorts(int Silo, int Gateway)
{
    /// <summary>A port that was asked for must be free. A default gives way, so that a second silo on a machine just starts.</summary>
    public static SiloPorts Choose(int? silo, int? gateway)
    {
        using var first = Listen("--silo-port", silo, EndpointOptions.DEFAULT_SILO_PORT);
        using var second = Listen("--gateway-port", gateway, EndpointOptions.DEFAULT_GATEWAY_PORT);
        return new SiloPorts(((IPEndPoint)first.LocalEndpoint).Port, ((IPEndPoint)second.LocalEndpoint).Port);
    }

    private static TcpListener Listen(string flag, int? given, int usual)
    {
        if (given is < 0 or > IPEndPoint.MaxPort)
        {
            throw new UsageException($"{flag} must be from 0 (any free port) to {IPEndPoint.MaxPort}.");
        }

        var listener = new TcpListener(IPAddress.Loopback, given ?? usual);
        try
        {
            listener.Start();
            return listener;
        }
        catch (SocketException error)
        {
            listener.Dispose();
            return given is null ? Listen(flag, 0, usual) : throw new UsageException($"{flag} {given} cannot be used: {error.Message}.");
        }
    }
}
