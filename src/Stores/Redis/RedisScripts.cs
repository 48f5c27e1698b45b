namespace Uniqorn.Stores.Redis;

/// <summary>
/// The Lua scripts. Their own arguments are followed by a key and a tag for each guard, the number of guards, and the
/// value that the marker must have.
/// </summary>
internal static class RedisScripts
{
    // Redis has no table whose loss would be an error, so a flushed database would answer "absent" without this marker.
    // Its value is random, so that a silo that sets it anew does not hide the loss from the others.
    public const string Marker = "uniqorn:open";

    /// <summary>The length of one write among the arguments of <see cref="Write"/>.</summary>
    public const int ArgumentsPerWrite = 5;

    /// <summary>Stands in the place of the expected tag for an append. It is shorter than any tag.</summary>
    public const string AnyTag = "any";

    /// <summary>The error for a marker that is gone.</summary>
    public const string Emptied = "EMPTIED";

    /// <summary>The error for a guard that does not hold.</summary>
    public const string GuardFailed = "GUARD";

    /// <summary>The error for a batch that needs room on a server that has none.</summary>
    public const string Full = "FULL";

    /// <summary>The error for a server that takes no writes for any other reason.</summary>
    public const string Unwritable = "UNWRITABLE";

    /// <summary>
    /// Takes a value for the marker, and returns the one that it has. It writes only where there is none, so a full
    /// server can be opened.
    /// </summary>
    public const string Open = $"""
        if not redis.call('GET', '{Marker}') then redis.call('SET', '{Marker}', ARGV[1]) end
        return redis.call('GET', '{Marker}')
        """;

    private const string IdentityKind = "m";

    private const string Guard = $"""
        if redis.call('GET', '{Marker}') ~= table.remove(ARGV) then
            return redis.error_reply('{Emptied} The database has been emptied.')
        end
        for _ = 1, tonumber(table.remove(ARGV)) do
            local tag = table.remove(ARGV)
            local key = table.remove(ARGV)
            if redis.call('HGET', 'uniqorn:row:' .. key, 'tag') ~= tag then
                return redis.error_reply('{GuardFailed} The identity has changed.')
            end
        end

        """;

    // Redis asks only a script's first write for room: after a delete anything passes, and before one nothing does. So
    // a write that changes nothing asks for the whole batch. On a full server, a batch in which no row grows then
    // begins with a delete that changes nothing. An identity may grow all the same, or no move could relieve the
    // server.
    private const string CheckRoom = $$"""
        local function grows(key, expected, tag, terms, body)
            local row = 'uniqorn:row:' .. key
            local old = redis.call('HGET', row, 'tag')
            if expected == '{{AnyTag}}' then return old end
            if tag == '' or (old or '') ~= expected then return false end
            if not old then return true end
            if key:sub(1, 1) == '{{IdentityKind}}' then return false end
            return #terms + #body > redis.call('HSTRLEN', row, 'terms') + redis.call('HSTRLEN', row, 'body')
        end
        local probe = redis.pcall('SET', '{{Marker}}', '', 'NX')
        if probe and probe.err then
            if not probe.err:find('OOM') then return redis.error_reply('{{Unwritable}} ' .. probe.err) end
            for i = 1, #ARGV, 5 do
                if grows(unpack(ARGV, i, i + 4)) then return redis.error_reply('{{Full}} It is over maxmemory.') end
            end
            redis.call('DEL', 'uniqorn:nothing')
        end

        """;

    /// <summary>Takes keys, and returns a tag and a body for each. Both are nil for a row that is absent.</summary>
    public const string Read =
        Guard
        + """
            local rows = {}
            for i, key in ipairs(ARGV) do rows[i] = redis.call('HMGET', 'uniqorn:row:' .. key, 'tag', 'body') end
            return rows
            """;

    /// <summary>
    /// Takes a key, an expected tag, a tag, terms and a body for each write, where empty means none. Returns the keys
    /// of those that were applied.
    /// </summary>
    public const string Write =
        Guard
        + CheckRoom
        + $$"""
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
                if expected == '{{AnyTag}}' and old[1] then
                    redis.call('HSET', row, 'tag', tag, 'body', redis.call('HGET', row, 'body') .. body)
                    applied[#applied + 1] = key
                elseif (old[1] or '') == expected then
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

    /// <summary>
    /// Takes a command, the bound to start at, the other bound and a limit for each scan. Returns for each the keys
    /// strictly between its bounds.
    /// </summary>
    public const string Scan =
        Guard
        + """
            local found = {}
            for i = 1, #ARGV, 4 do
                local command, first, last, limit = unpack(ARGV, i, i + 3)
                found[#found + 1] = redis.call(command, 'uniqorn:keys', '(' .. first, '(' .. last, 'LIMIT', 0, limit)
            end
            return found
            """;

    /// <summary>Takes two bounds and a limit, and returns the local index's members strictly between them.</summary>
    public const string Find =
        Guard
        + "return redis.call('ZRANGEBYLEX', 'uniqorn:terms', '(' .. ARGV[1], '(' .. ARGV[2], 'LIMIT', 0, ARGV[3])";
}
