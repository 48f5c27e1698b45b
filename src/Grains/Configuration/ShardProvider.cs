namespace Uniqorn;

/// <summary>The kinds of database that can be a shard.</summary>
public enum ShardProvider
{
    /// <summary>A SQLite file.</summary>
    Sqlite,

    /// <summary>A PostgreSQL database.</summary>
    PostgreSql,

    /// <summary>The memory of the process. Nothing is durable.</summary>
    InMemory,

    /// <summary>A MySQL or MariaDB database.</summary>
    MySql,

    /// <summary>One numbered database of a Redis server.</summary>
    Redis,
}
