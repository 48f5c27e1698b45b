using StackExchange.Redis;
using Uniqorn.Protocol.Routing;
using Uniqorn.Stores.Databases;

namespace Uniqorn.Stores.Redis;

/// <summary>
/// A connection to a durable primary, which proves that again with every script. Once it has failed it serves no more:
/// the driver would reconnect by itself, perhaps to another server.
/// </summary>
internal sealed class RedisConnection : IAsyncDisposable
{
    public const string IsReplica =
        "Its server is a replica, whose reads may be out of date. Point the shard at the primary.";

    private readonly ConnectionMultiplexer multiplexer;
    private readonly IDatabaseAsync database;
    private RedisSettings? settings;
    private string marker = "";
    private volatile string? problem;

    private RedisConnection(ConnectionMultiplexer multiplexer)
    {
        this.multiplexer = multiplexer;
        multiplexer.ConnectionFailed += (_, _) => problem ??= "The connection was lost.";
        database = multiplexer.GetDatabase();
    }

    public static async Task<RedisConnection> OpenAsync(ConfigurationOptions options)
    {
        var connection = new RedisConnection(await ConnectionMultiplexer.ConnectAsync(options));
        try
        {
            await connection.CheckAsync();
            return connection;
        }
        catch
        {
            await connection.DisposeAsync();
            throw;
        }
    }

    public async Task<RedisResult[]> RunAsync(string script, RedisValue[] values)
    {
        if (settings is null || problem is not null || !multiplexer.IsConnected)
        {
            throw new DatabaseException(DatabaseFault.Down, new IOException(problem ?? "The connection was lost."));
        }

        var run = database.ScriptEvaluateAsync(script, keys: null, [.. values, marker], CommandFlags.DemandMaster);
        var proof = settings.WhyUnfitAsync(database);
        await Task.WhenAll((Task)run, proof).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);

        var list = await ResultOfAsync(run);
        if (await proof is { } reason)
        {
            // The script has run, so a write may have been applied.
            problem = reason;
            throw new DatabaseException(DatabaseFault.Unknown, new IOException(reason));
        }

        return (RedisResult[])list!;
    }

    public async ValueTask DisposeAsync()
    {
        await multiplexer.CloseAsync(allowCommandsToComplete: false);
        await multiplexer.DisposeAsync();
    }

    private static async Task<RedisResult> ResultOfAsync(Task<RedisResult> run)
    {
        try
        {
            return await run;
        }
        catch (RedisServerException error) when (RedisErrors.IsForLackOfRoom(error))
        {
            throw new DatabaseException(DatabaseFault.Full, error);
        }
        catch (RedisServerException error) when (RedisErrors.IsForGuard(error))
        {
            throw DatabaseException.GuardFailed();
        }
        catch (RedisServerException error) when (RedisErrors.ChangedNothing(error))
        {
            throw new DatabaseException(DatabaseFault.Down, error);
        }
    }

    /// <summary>Two addresses may lead to one server, through two proxies for example.</summary>
    private static async Task<bool> AreOneServerAsync(IServer[] servers)
    {
        try
        {
            var runIds = await Task.WhenAll(servers.Select(RunIdAsync));
            return Array.TrueForAll(runIds, runId => runId is not null && runId == runIds[0]);
        }
        catch (Exception error) when (RedisErrors.IsDenial(error))
        {
            return false;
        }
    }

    private static async Task<string?> RunIdAsync(IServer server)
    {
        var sections = await server.InfoAsync("server");
        var facts = sections.SelectMany(section => section);
        return facts.FirstOrDefault(fact => fact.Key is "run_id").Value;
    }

    private async Task CheckAsync()
    {
        await CheckForOnePrimaryAsync();
        var chosen = await RedisSettings.ChooseAsync(database);
        if (await chosen.WhyUnfitAsync(database) is { } reason)
        {
            throw new DeploymentException(reason);
        }

        marker = await EnsureMarkerAsync();
        settings = chosen;
    }

    /// <summary>The driver would spread the calls over several primaries, or choose one of them by chance.</summary>
    private async Task CheckForOnePrimaryAsync()
    {
        var servers = multiplexer.GetServers();
        var primaries = Array.FindAll(servers, server => server.IsConnected && !server.IsReplica);
        if (primaries.Length > 1 && !await AreOneServerAsync(primaries))
        {
            var endPoints = string.Join(" and ", primaries.Select(server => server.EndPoint));
            throw new DeploymentException(
                $"It has more than one primary: {endPoints}. A shard is one server, and not a Redis Cluster."
            );
        }

        // If one is out of reach, it may be the primary: that is an outage and no mistake.
        if (Array.TrueForAll(servers, server => server.IsConnected && server.IsReplica))
        {
            throw new DeploymentException(IsReplica);
        }
    }

    private async Task<string> EnsureMarkerAsync()
    {
        try
        {
            RedisValue[] fresh = [Guid.NewGuid().ToString()];
            var stored = await database.ScriptEvaluateAsync(RedisScripts.Open, null, fresh, CommandFlags.DemandMaster);
            return stored.ToString();
        }
        catch (Exception error) when (RedisErrors.IsWithheld(error))
        {
            throw new DeploymentException(
                $"Its server does not let it run scripts on 'uniqorn:*'. Allow that. The error: {error.Message}"
            );
        }
    }
}
