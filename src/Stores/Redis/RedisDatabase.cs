using StackExchange.Redis;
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
    private readonly ConfigurationOptions settings;
    private readonly Current<RedisConnection> current = new();

    public RedisDatabase(string connectionString, TimeSpan timeout)
    {
        settings = ConfigurationOptions.Parse(connectionString);

        // A command that waited for a connection could be sent long after its caller was told that nothing happened.
        settings.BacklogPolicy = BacklogPolicy.FailFast;
        settings.AbortOnConnectFail = true;
        settings.ConnectRetry = 1;
        settings.AllowAdmin = true;
        settings.AsyncTimeout = (int)timeout.TotalMilliseconds;
        settings.ConnectTimeout = (int)timeout.TotalMilliseconds;
        settings.IncludeDetailInExceptions = false;
    }

    public int WriteLanes => 2;

    /// <summary>Connects anew, so that a server that has been restarted is checked before it is used.</summary>
    public async Task OpenAsync()
    {
        await current.ReplaceAsync(null);
        try
        {
            await current.ReplaceAsync(await RedisConnection.OpenAsync(settings));
        }
        catch (Exception error) when (RedisErrors.IsFromRedis(error))
        {
            throw new DatabaseException(DatabaseFault.Down, RedisErrors.WithoutAdvice(error));
        }
    }

    public async Task<Dictionary<RowKey, Row>> ReadAsync(RowKey[] keys, Guard[] guards)
    {
        var arguments = Array.ConvertAll(keys, key => (RedisValue)key.Bytes);
        var answers = await RunAsync(RedisScripts.Read, arguments, guards);

        Dictionary<RowKey, Row> found = [];
        foreach (var (key, answer) in keys.Zip(answers))
        {
            var tag = answer[0];
            if (!tag.IsNull)
            {
                var body = answer[1];
                found.Add(key, new Row(Tag.FromBytes(BytesOf(tag)), BytesOf(body)));
            }
        }

        return found;
    }

    public async Task<HashSet<RowKey>> WriteAsync(Write[] writes, Guard[] guards)
    {
        var applied = await RunAsync(RedisScripts.Write, ArgumentsOf(writes), guards);
        return [.. applied.Select(key => new RowKey(BytesOf(key)))];
    }

    public async Task<List<RowKey>[]> ScanAsync(Scan[] scans, Guard[] guards)
    {
        var answers = await RunAsync(RedisScripts.Scan, [.. scans.SelectMany(ArgumentsOf)], guards);
        return Array.ConvertAll(answers, members => KeysOf((RedisResult[])members!, prefixLength: 0));
    }

    public async Task<IReadOnlyList<RowKey>> FindAsync(
        long term,
        RowKey after,
        RowKey before,
        int limit,
        Guard[] guards
    )
    {
        var prefix = PackedTerms.Pack(term);
        byte[] lower = [.. prefix, .. after.Bytes];
        byte[] upper = [.. prefix, .. before.Bytes];
        var members = await RunAsync(RedisScripts.Find, [lower, upper, limit], guards);
        return KeysOf(members, prefix.Length);
    }

    public ValueTask DisposeAsync() => current.DisposeAsync();

    private static RedisValue[] ArgumentsOf(Write[] writes)
    {
        var arguments = new List<RedisValue>(writes.Length * RedisScripts.ArgumentsPerWrite);
        foreach (var write in writes)
        {
            arguments.Add(write.Key.Bytes);
            arguments.Add(ConditionOf(write));
            arguments.Add(write.Next?.Tag.ToBytes() ?? []);
            arguments.Add(PackedTerms.Pack(write.Terms));
            arguments.Add(write.Next?.Body ?? []);
        }

        return [.. arguments];
    }

    private static RedisValue[] ArgumentsOf(Scan scan)
    {
        if (scan.IsBackwards)
        {
            return ["ZREVRANGEBYLEX", scan.Before.Bytes, scan.After.Bytes, scan.Limit];
        }

        return ["ZRANGEBYLEX", scan.After.Bytes, scan.Before.Bytes, scan.Limit];
    }

    private static RedisValue ConditionOf(Write write)
    {
        if (write.IsAppend)
        {
            return RedisScripts.AnyTag;
        }

        return write.Expected?.ToBytes() ?? [];
    }

    /// <summary>For a place where the scripts return no nil.</summary>
    private static byte[] BytesOf(RedisResult result) => (byte[])result!;

    private static List<RowKey> KeysOf(RedisResult[] members, int prefixLength) =>
        [.. members.Select(member => new RowKey(BytesOf(member)[prefixLength..]))];

    private Task<RedisResult[]> RunAsync(string script, RedisValue[] values, Guard[] guards)
    {
        var guardValues = guards.SelectMany(guard => new RedisValue[] { guard.Key.Bytes, guard.Tag.ToBytes() });
        return current.Get().RunAsync(script, [.. values, .. guardValues, guards.Length]);
    }
}
