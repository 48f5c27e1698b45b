using System.Collections.Concurrent;
using System.Net;
using System.Net.Sockets;

namespace Uniqorn.TestServers;

/// <summary>Passes connections from one loopback port on to another, and can spoil them as a network would.</summary>
public sealed class Relay : IDisposable
{
    private static readonly TimeSpan SilenceTick = TimeSpan.FromMilliseconds(20);

    private readonly TcpListener listener = new(IPAddress.Loopback, Machine.FreePort());
    private readonly ConcurrentDictionary<Socket, bool> open = new();
    private volatile int target;
    private volatile bool isCut;
    private volatile bool isSilent;
    private int cutsToMake;
    private int roundTrips;
    private volatile bool hasAnswered = true;

    /// <summary>Starts to listen.</summary>
    public Relay(int target)
    {
        this.target = target;
        listener.Start();
        _ = AcceptAsync();
    }

    /// <summary>Where it listens.</summary>
    public int Port => ((IPEndPoint)listener.LocalEndpoint).Port;

    /// <summary>How long bytes take in each direction.</summary>
    public TimeSpan Delay { get; init; }

    /// <summary>
    /// How often a request has come after an answer. It is exact for one caller, if <see cref="Delay"/> is long enough
    /// for a request to come whole before its answer begins.
    /// </summary>
    public int RoundTrips => Volatile.Read(ref roundTrips);

    /// <summary>While set, every connection is dropped.</summary>
    public bool IsCut
    {
        get => isCut;
        set
        {
            isCut = value;
            foreach (var socket in value ? open.Keys : [])
            {
                socket.Dispose();
            }
        }
    }

    /// <summary>
    /// While set, connections stay open and new ones are accepted, but nothing passes. What was sent meanwhile arrives
    /// afterwards.
    /// </summary>
    public bool IsSilent
    {
        get => isSilent;
        set => isSilent = value;
    }

    /// <summary>Sends new connections to another port, as a name does that has been moved to another server.</summary>
    public void PointAt(int port) => target = port;

    /// <summary>
    /// Drops the next connections that get an answer, after the request has arrived and before the answer does.
    /// </summary>
    public void LoseAnswers(int count) => Volatile.Write(ref cutsToMake, count);

    /// <inheritdoc/>
    public void Dispose()
    {
        listener.Dispose();
        IsCut = true;
    }

    private async Task AcceptAsync()
    {
        while (true)
        {
            _ = ServeAsync(await listener.AcceptSocketAsync());
        }
    }

    private async Task ServeAsync(Socket caller)
    {
        using var server = new Socket(AddressFamily.InterNetwork, SocketType.Stream, ProtocolType.Tcp)
        {
            NoDelay = true,
        };
        open[caller] = caller.NoDelay = true;
        try
        {
            await (
                isCut
                    ? Task.FromException(new IOException("The relay is cut."))
                    : server.ConnectAsync(IPAddress.Loopback, target)
            );
            await Task.WhenAny(CopyAsync(caller, server, isAnswer: false), CopyAsync(server, caller, isAnswer: true));

            // Not even the end of a connection gets through a silence.
            await WaitOutSilenceAsync();
        }
        finally
        {
            open.TryRemove(caller, out _);
            caller.Dispose();
        }
    }

    private async Task CopyAsync(Socket from, Socket to, bool isAnswer)
    {
        var (buffer, sending) = (new byte[64 * 1024], Task.CompletedTask);
        while (
            await from.ReceiveAsync(buffer) is > 0 and var read
            && !(isAnswer && cutsToMake > 0 && Interlocked.Decrement(ref cutsToMake) >= 0)
        )
        {
            if (!isAnswer && hasAnswered)
            {
                hasAnswered = false;
                Interlocked.Increment(ref roundTrips);
            }

            sending = SendAsync(sending, Task.Delay(Delay), buffer[..read]);
            await (Delay == TimeSpan.Zero ? sending : Task.CompletedTask);
        }

        await sending;

        async Task SendAsync(Task earlier, Task delay, byte[] bytes)
        {
            await Task.WhenAll(earlier, delay);
            await WaitOutSilenceAsync();
            hasAnswered |= isAnswer;
            await to.SendAsync(bytes);
        }
    }

    private async Task WaitOutSilenceAsync()
    {
        while (isSilent && !isCut)
        {
            await Task.Delay(SilenceTick);
        }
    }
}
