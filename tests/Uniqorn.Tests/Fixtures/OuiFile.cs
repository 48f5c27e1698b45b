using Npgsql;
using Uniqorn.TestServers;

namespace Uniqorn.Tests.Fixtures;

/// <summary>The IEEE's list of hardware address blocks, from Debian's ieee-data 20220827.1.</summary>
internal static class OuiFile
{
    private const string Path = "/usr/share/ieee-data/oui.csv";

    public static string Find()
    {
        Servers.Require(File.Exists(Path), "The package ieee-data");
        return Path;
    }

    /// <summary>
    /// Inserts each row's id and name into the table "kept", in order, unless its constraints refuse it.
    /// </summary>
    /// <returns>The new database.</returns>
    public static async Task<string> LoadIntoPostgreSqlAsync(string columns)
    {
        var database = await Servers.NewDatabaseAsync(ShardProvider.PostgreSql);
        await PostgreSqlServer.RunAsync(
            database,
            $"CREATE TABLE file (line serial, registry text, id text, name text, address text); CREATE TABLE kept ({columns})"
        );
        await using (var connection = new NpgsqlConnection(database))
        {
            await connection.OpenAsync();
            await using var copy = await connection.BeginTextImportAsync(
                "COPY file (registry, id, name, address) FROM STDIN (FORMAT csv, HEADER)"
            );
            await copy.WriteAsync(await File.ReadAllTextAsync(Find()));
        }

        await PostgreSqlServer.RunAsync(
            database,
            @"INSERT INTO kept SELECT id, nullif(btrim(name, E' \t\r\n\u00a0\u3000'), '') FROM file ORDER BY line ON CONFLICT DO NOTHING"
        );
        return database;
    }
}
