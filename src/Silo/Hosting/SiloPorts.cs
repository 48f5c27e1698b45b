using System.Net;
using System.Net.Sockets;
using Orleans.Configuration;
using Uniqorn.Silo.Shell;

namespace Uniqorn.Silo.Hosting;

/// <summary>Orleans' two ports.</summary>
internal sealed record SiloPorts(int Silo, int Gateway)
{
    private const int AnyFreePort = 0;

    /// <summary>
    /// A port that was asked for must be free. A default gives way, so that a second silo on a machine just starts.
    /// </summary>
    public static SiloPorts Choose(IPAddress address, int? silo, int? gateway)
    {
        // The first stays taken while the second is chosen, so the two differ.
        using var first = Listen(address, "--silo-port", silo, EndpointOptions.DEFAULT_SILO_PORT);
        using var second = Listen(address, "--gateway-port", gateway, EndpointOptions.DEFAULT_GATEWAY_PORT);
        return new SiloPorts(PortOf(first), PortOf(second));
    }

    private static int PortOf(TcpListener listener) => ((IPEndPoint)listener.LocalEndpoint).Port;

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
            if (given is not null)
            {
                throw new UsageException($"{flag} {given} cannot be used on {address}: {error.Message}.");
            }

            return Listen(address, flag, AnyFreePort, usual);
        }
    }
}
