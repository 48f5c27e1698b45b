using System.Net.Sockets;
using Npgsql;
using Uniqorn.Stores.Databases;

namespace Uniqorn.Stores.PostgreSql;

/// <summary>What the driver's errors mean for a write, and for the operator.</summary>
internal static class PostgreSqlErrors
{
    /// <summary>A failure before anything was sent.</summary>
    public static DatabaseException Down(string problem) => new(DatabaseFault.Down, new NpgsqlException(problem));

    /// <summary>A failure of statements that were sent.</summary>
    public static DatabaseException Translate(NpgsqlException error)
    {
        if (Proofs.ReasonIn(error) is { } reason)
        {
            return Down(reason);
        }

        if (PostgreSqlGuards.HaveFailedWith(error))
        {
            return DatabaseException.GuardFailed();
        }

        return new DatabaseException(FaultOf(error), error);
    }

    /// <summary>Whether the connection had ended, as opposed to a server that is silent or says no.</summary>
    public static bool IsBrokenConnection(DatabaseException failure) =>
        failure.InnerException
            is NpgsqlException { InnerException: IOException or SocketException }
                or PostgresException { InvariantSeverity: "FATAL" };

    public static string Explain(Exception error)
    {
        if (Proofs.ReasonIn(error) is { } reason)
        {
            return reason;
        }

        // The driver only wraps what a socket or a password provider says.
        if (error is NpgsqlException { InnerException: { } cause })
        {
            return $"{error.Message}: {cause.Message}";
        }

        return error.Message;
    }

    private static DatabaseFault FaultOf(NpgsqlException error)
    {
        // Only an ordinary error from the server proves a rollback. A cancellation, a FATAL error or a broken
        // connection does not.
        if (error is not PostgresException { InvariantSeverity: "ERROR" } answer)
        {
            return DatabaseFault.Unknown;
        }

        var errorClass = answer.SqlState[..2];
        return errorClass switch
        {
            // Connection, operator intervention (such as a cancellation), system, internal.
            "08" or "57" or "58" or "XX" => DatabaseFault.Unknown,

            // Data, constraint, rollback (such as a deadlock), limit, object state (such as a lock), PL/pgSQL.
            "22" or "23" or "40" or "54" or "55" or "P0" => DatabaseFault.RolledBack,
            _ => DatabaseFault.Down,
        };
    }
}
