using System.Data;
using Microsoft.Data.Sqlite;
using Npgsql;

namespace Uniqorn.Grains.Cluster;

/// <summary>
/// Installs the SQL that Orleans' ADO.NET packages need and do not ship. Silos may do so at the same time.
/// </summary>
internal static class OrleansSchema
{
    private const string StateSchema = "uniqorn_orleans";

    /// <summary>A database that has Orleans' membership statements already, anybody's, is left as it is.</summary>
    public static Task InstallMembershipAsync(string connectionString) =>
        InstallAsync(connectionString, "GatewaysQueryKey", Script("Membership.PostgreSql.sql"));

    /// <summary>Grain state goes in a schema of its own, apart from any that the application keeps.</summary>
    public static string GrainStateConnection(string connectionString) =>
        new NpgsqlConnectionStringBuilder(connectionString) { SearchPath = StateSchema }.ConnectionString;

    public static Task InstallGrainStateAsync(string connectionString)
    {
        var script = $"CREATE SCHEMA IF NOT EXISTS {StateSchema};\n{Script("GrainState.sql")}";
        return InstallAsync(GrainStateConnection(connectionString), "WriteToStorageKey", script);
    }

    public static void InstallGrainStateInSqlite(string connectionString)
    {
        using var connection = new SqliteConnection(connectionString);
        connection.Open();
        foreach (var statement in Script("GrainState.sql").Split(";\n", StringSplitOptions.RemoveEmptyEntries))
        {
            using var command = new SqliteCommand(statement, connection);
            command.ExecuteNonQuery();
        }
    }

    /// <summary>Runs the script, unless the database has the statement that shows that it has been run.</summary>
    private static async Task InstallAsync(string connectionString, string keyStatement, string script)
    {
        await using var connection = new NpgsqlConnection(connectionString);
        await connection.OpenAsync();

        // Silos take turns at the lock. At this isolation level, each then sees what the one before it installed.
        await using var transaction = await connection.BeginTransactionAsync(IsolationLevel.ReadCommitted);
        await RunAsync(connection, "SELECT pg_advisory_xact_lock(hashtext('uniqorn_orleans'))");
        if (!await HasStatementAsync(connection, keyStatement))
        {
            await RunAsync(connection, script);
        }

        await transaction.CommitAsync();
    }

    private static async Task<bool> HasStatementAsync(NpgsqlConnection connection, string key)
    {
        var isTableMissing = await RunAsync(connection, "SELECT to_regclass('orleansquery') IS NULL");
        if (isTableMissing is true)
        {
            return false;
        }

        var found = await RunAsync(connection, $"SELECT true FROM OrleansQuery WHERE QueryKey = '{key}'");
        return found is not null;
    }

    private static async Task<object?> RunAsync(NpgsqlConnection connection, string sql)
    {
        await using var command = new NpgsqlCommand(sql, connection);
        return await command.ExecuteScalarAsync();
    }

    private static string Script(string name)
    {
        var resource = typeof(OrleansSchema).Assembly.GetManifestResourceStream(name)!;
        using var reader = new StreamReader(resource);
        return reader.ReadToEnd();
    }
}
