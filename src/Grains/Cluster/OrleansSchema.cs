using Microsoft.Data.Sqlite;
using Npgsql;

namespace Uniqorn.Grains.Cluster;

/// <summary>Installs the SQL that Orleans' ADO.NET packages need and do not ship. Silos may do so at the same time.</summary>
internal static class OrleansSchema
{
    private const string StateSchema = "uniqorn_orleans";

    /// <summary>A database that has Orleans' membership statements already, anybody's, is left as it is.</summary>
    public static Task InstallMembershipAsync(string connectionString) => InstallAsync(connectionString, "GatewaysQueryKey", Script("Membership.PostgreSql.sql"));

    /// <summary>Grain state goes in a schema of its own, apart from any that the application keeps.</summary>
    public static string GrainStateConnection(string connectionString) => new NpgsqlConnectionStringBuilder(connectionString) { SearchPath = StateSchema }.ConnectionString;

    public static Task InstallGrainStateAsync(string connectionString) =>
        InstallAsync(GrainStateConnection(connectionString), "WriteToStorageKey", $"CREATE SCHEMA IF NOT EXISTS {StateSchema};\n{Script("GrainState.sql")}");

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

    private static async Task InstallAsync(string connectionString, string keyStatement, string script)
    {
        await using var connection = new NpgsqlConnection(connectionString);
        await connection.OpenAsync();
        await using var transaction = await connection.BeginTransactionAsync(System.Data.IsolationLevel.ReadCommitted);
        await RunAsync("SELECT pg_advisory_xact_lock(hashtext('uniqorn_orleans'))");
        if (await RunAsync("SELECT to_regclass('orleansquery') IS NULL") is true || await RunAsync($"SELECT true FROM OrleansQuery WHERE QueryKey = '{keyStatement}'") is null)
        {
            await RunAsync(script);
        }

        await transaction.CommitAsync();

        async Task<object?> RunAsync(string sql)
        {
            await using var command = new NpgsqlCommand(sql, connection);
            return await command.ExecuteScalarAsync();
        }
    }

    private static string Script(string name)
    {
        using var reader = new StreamReader(typeof(OrleansSchema).Assembly.GetManifestResourceStream(name)!);
        return reader.ReadToEnd();
    }
}
