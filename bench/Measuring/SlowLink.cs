using System.Net;
using System.Net.Sockets;

namespace Uniqorn.Bench.Measuring;

/// <summary>
/// Passes connections on to a loopback port, and holds each request up. It sleeps in threads of its own, because the
/// runtime's timers are too coarse for a few milliseconds.
/// </summary>
internal sealed class SlowLink : IDisposable
{
    private const int BufferBytes = 64 * 1024;

    private readonly TcpListener listener = new(IPAddress.Loopback, port: 0);
    private readonly int target;
    private readonly TimeSpan delay;

    public SlowLink(int target, TimeSpan delay)
    {
        this.target = target;
        this.delay = delay;
        listener.Start();
        _ = AcceptAsync();
    }

    public int Port => ((IPEndPoint)listener.LocalEndpoint).Port;

    public void Dispose() => listener.Dispose();

    private static void StartCopying(Socket from, Socket to, TimeSpan wait) =>
        new Thread(() => Copy(from, to, wait)) { IsBackground = true }.Start();

    private static void Copy(Socket from, Socket to, TimeSpan wait)
    {
        var buffer = new byte[BufferBytes];
        try
        {
            for (var length = from.Receive(buffer); length > 0; length = from.Receive(buffer))
            {
                if (wait > TimeSpan.Zero)
                {
                    Thread.Sleep(wait);
                }

                to.Send(buffer.AsSpan(0, length));
            }
        }
        catch (Exception error) when (error is SocketException or ObjectDisposedException)
        {
            // The other direction has ended.
        }

        to.Dispose();
    }

    private async Task AcceptAsync()
    {
        while (true)
        {
            var caller = await listener.AcceptSocketAsync();
            var server = new Socket(AddressFamily.InterNetwork, SocketType.Stream, ProtocolType.Tcp);
            caller.NoDelay = true;
            server.NoDelay = true;
            server.Connect(IPAddress.Loopback, target);
            StartCopying(caller, server, delay);
            StartCopying(server, caller, TimeSpan.Zero);
        }
    }
}
