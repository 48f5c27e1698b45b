using StackExchange.Redis;
using Uniqorn.Protocol.Routing;
using Uniqorn.Protocol.Storage;
using Uniqorn.Stores.Databases;
using IDatabase = Uniqorn.Stores.Databases.IDatabase;

namespace Uniqorn.Stores.Redis;

/// <summary>
/// One numbered database of one Redis server. A row is a hash; one sorted set orders all keys, and another is the local
/// index, with members of term and key. A batch is one script, which the append-only file keeps whole.
/// </summary>
internal sealed class RedisDatabase : IDatabase
{
    // Redis has no table whose loss would be an error, so a flushed database would answer "absent" without this marker.
    // Its value is random, so that a silo that sets it anew does not hide the loss from the others.
    private const string Marker = "uniqorn:open";
    private const string Guard = $"if redis.call('GET', '{Marker}') ~= table.remove(ARGV) then return redis.error_reply('EMPTIED The database has been emptied.') end\n";

    private const string Read = Guard + """
        local rows = {}
        for i, key in ipairs(ARGV) do rows[i] = redis.call('HMGET', 'uniqorn:row:' .. key, 'tag', 'body') end
        return rows
        """;

    private const string Write = Guard + """
        local function index(command, key, terms)
            for i = 1, #terms, 8 do
                if command == 'ZADD' then redis.call(command, 'uniqorn:terms', 0, terms:sub(i, i + 7) .. key)
                else redis.call(command, 'uniqorn:terms', terms:sub(i, i + 7) .. key) end
            end
        end
        local applied = {}
        for i = 1, #ARGV, 5 do
            local key, expected, tag, terms, body = unpack(ARGV, i, i + 4)
            local row = 'uniqorn:row:' .. key
            local old = redis.call('HMGET', row, 'tag', 'terms')
            if (old[1] or '') == expected then
                if tag == '' then
                    redis.call('DEL', row)
                    redis.call('ZREM', 'uniqorn:keys', key)
                else
                    redis.call('HSET', row, 'tag', tag, 'terms', terms, 'body', body)
                    if expected == '' then redis.call('ZADD', 'uniqorn:keys', 0, key) end
                end
                if (old[2] or '') ~= terms then
                    index('ZREM', key, old[2] or '')
                    index('ZADD', key, terms)
                end
                applied[#applied + 1] = key
            end
        end
        return applied
        """;

    private const string Range = Guard + "return redis.call('ZRANGEBYLEX', ARGV[1], '(' .. ARGV[2], '(' .. ARGV[3], 'LIMIT', 0, ARGV[4])";

    private static readonly (string Setting, string Value)[] Required = [("appendonly", "yes"), ("appendfsync", "always"), ("no-appendfsync-on-rewrite", "no"), ("maxmemory-policy", "noeviction")];

    private readonly ConfigurationOptions settings;
    private volatile ConnectionMultiplexer? connection;
    private volatile bool broken;
    private volatile string marker = "";

    public RedisDatabase(string connectionString, TimeSpan timeout)
    {
        // A command that waited for a connection could be sent long after its caller was told that nothing happened.
        settings = ConfigurationOptions.Parse(connectionString);
        (settings.BacklogPolicy, settings.AbortOnConnectFail, settings.ConnectRetry, settings.AllowAdmin) = (BacklogPolicy.FailFast, true, 1, true);
        settings.ConnectTimeout = settings.AsyncTimeout = (int)timeout.TotalMilliseconds;
        settings.IncludeDetailInExceptions = false;
    }

    public int WriteLanes => 2;

    /// <summary>Connects anew, so that a server that has been restarted is checked before it is used.</summary>
    public async Task OpenAsync()
    {
        await DisposeAsync();
        try
        {
            var opened = await ConnectionMultiplexer.ConnectAsync(settings);
            opened.ConnectionFailed += (_, _) => broken |= connection == opened;
            (connection, broken) = (opened, false);
            var database = opened.GetDatabase();
            foreach (var (setting, value) in Required)
            {
                var found = (string?)(await database.ExecuteAsync("CONFIG", ["GET", setting], CommandFlags.DemandMaster))[1];
                _ = found == value ? found : throw new DeploymentException($"Its server has {setting} {found}, so it could lose acknowledged writes. Set {setting} {value}.");
            }

            await database.StringSetAsync(Marker, Guid.NewGuid().ToString(), null, When.NotExists, CommandFlags.DemandMaster);
            marker = (string?)await database.StringGetAsync(Marker, CommandFlags.DemandMaster) ?? "";
        }
        catch (Exception error) when (error is RedisException or RedisTimeoutException or RedisCommandException)
        {
            throw new DatabaseException(DatabaseFault.Down, error);
        }
    }

    public async Task<Dictionary<RowKey, Row>> ReadAsync(RowKey[] keys) => keys
        .Zip(await RunAsync(Read, Array.ConvertAll(keys, key => (RedisValue)key.Bytes)))
        .Where(pair => !pair.Second[0].IsNull)
        .ToDictionary(pair => pair.First, pair => new Row(Tag.FromBytes((byte[])pair.Second[0]!), (byte[])pair.Second[1]!));

    public async Task<HashSet<RowKey>> WriteAsync(Write[] writes)
    {
        RedisValue[] values = [.. writes.SelectMany(write => new RedisValue[]
        {
            write.Key.Bytes, write.Expected?.ToBytes() ?? [], write.Next?.Tag.ToBytes() ?? [], PackedTerms.Pack(write.Terms), write.Next?.Body ?? [],
        })];
        return [.. (await RunAsync(Write, values)).Select(key => new RowKey((byte[])key!))];
    }

    public Task<IReadOnlyList<RowKey>> ScanAsync(RowKey after, RowKey before, int limit) => RangeAsync("uniqorn:keys", [], after, before, limit);

    public Task<IReadOnlyList<RowKey>> FindAsync(long term, RowKey after, RowKey before, int limit) => RangeAsync("uniqorn:terms", PackedTerms.Pack(term), after, before, limit);

    public async ValueTask DisposeAsync()
    {
        if (Interlocked.Exchange(ref connection, null) is { } old)
        {
            await old.CloseAsync(allowCommandsToComplete: false);
            await old.DisposeAsync();
        }
    }

    private async Task<IReadOnlyList<RowKey>> RangeAsync(string set, byte[] prefix, RowKey after, RowKey before, int limit) =>
        Array.ConvertAll(await RunAsync(Range, [set, (byte[])[.. prefix, .. after.Bytes], (byte[])[.. prefix, .. before.Bytes], limit]), member => new RowKey(((byte[])member!)[prefix.Length..]));

    private async Task<RedisResult[]> RunAsync(string script, RedisValue[] values)
    {
        var open = connection is { IsConnected: true } current && !broken ? current : throw new DatabaseException(DatabaseFault.Down, new IOException("The connection was lost."));
        try
        {
            return (RedisResult[])(await open.GetDatabase().ScriptEvaluateAsync(script, null, [.. values, marker], CommandFlags.DemandMaster))!;
        }
        catch (RedisServerException error) when (error.Message.Split(' ')[0] is "EMPTIED" or "OOM" or "LOADING" or "READONLY" or "MISCONF" or "BUSY")
        {
            // The server refuses these before a script's first write.
            throw new DatabaseException(DatabaseFault.Down, error);
        }
    }
}
