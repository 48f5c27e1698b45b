namespace Uniqorn.Stores.Databases;

internal enum DatabaseFault
{
    /// <summary>The database is out of reach or out of order. Nothing was applied.</summary>
    Down,

    /// <summary>The batch was rolled back, perhaps for the sake of one row: a blocked one, say.</summary>
    RolledBack,

    /// <summary>Nothing was applied, because some write needs room. Reads and other writes still work.</summary>
    Full,

    /// <summary>Nothing was applied, because a guard did not hold. The database is in order.</summary>
    GuardFailed,

    /// <summary>The batch may have been applied, or may be yet.</summary>
    Unknown,
}

internal sealed class DatabaseException(DatabaseFault fault, Exception cause) : Exception(cause.Message, cause)
{
    public DatabaseFault Fault => fault;

    /// <summary>Whether only a connection was at fault, and the database has answered on another since.</summary>
    public bool IsOfConnection { get; init; }

    public static DatabaseException GuardFailed() =>
        new(DatabaseFault.GuardFailed, new InvalidOperationException("A guard did not hold."));
}
