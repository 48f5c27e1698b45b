using Npgsql;

namespace Uniqorn.TestServers;

/// <summary>
/// A PostgreSQL primary with a synchronous standby. To fail over, kill or freeze the <see cref="Primary"/> or silence
/// the <see cref="PrimaryLink"/>, and then promote the <see cref="Standby"/>.
/// </summary>
public sealed class PostgreSqlPair : IAsyncDisposable
{
    private PostgreSqlPair(PostgreSqlServer primary, PostgreSqlServer standby)
    {
        Primary = primary;
        Standby = standby;
        PrimaryLink = new Relay(primary.Port);
    }

    /// <summary>The first primary. It acknowledges a commit only once the standby has flushed it.</summary>
    public PostgreSqlServer Primary { get; }

    /// <summary>The standby. Once promoted, it commits alone.</summary>
    public PostgreSqlServer Standby { get; }

    /// <summary>The network between the clients and the primary. The standby does not use it.</summary>
    public Relay PrimaryLink { get; }

    /// <summary>Makes both servers, and waits until the standby is synchronous.</summary>
    /// <param name="settings">For both servers, each as <c>name=value</c>.</param>
    public static async Task<PostgreSqlPair> StartNewAsync(params string[] settings)
    {
        var primary = await PostgreSqlServer.StartNewAsync(settings);
        var standby = await primary.StartStandbyAsync();

        await primary.RequireStandbyAsync();
        return new PostgreSqlPair(primary, standby);
    }

    /// <summary>
    /// Makes an empty database on both servers. Its connection string lists the primary's link and then the standby.
    /// </summary>
    public async Task<string> CreateDatabaseAsync()
    {
        var settings = new NpgsqlConnectionStringBuilder(await Primary.CreateDatabaseAsync());

        // The standby has flushed the new database by now, but may not have applied it.
        var count = $"SELECT count(*) FROM pg_database WHERE datname = '{settings.Database}'";
        await Machine.WaitUntilAsync(async () => await Standby.RunAsync(count) is 1L, "the standby has the database");

        settings.Remove("Port");
        settings.Host = $"127.0.0.1:{PrimaryLink.Port},127.0.0.1:{Standby.Port}";
        return settings.ConnectionString;
    }

    /// <inheritdoc/>
    public async ValueTask DisposeAsync()
    {
        PrimaryLink.Dispose();
        await Standby.DisposeAsync();
        await Primary.DisposeAsync();
    }
}
