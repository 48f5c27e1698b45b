using Uniqorn.Tests.Fixtures;
using Uniqorn.TestServers;

namespace Uniqorn.Tests.Silo.Import;

/// <summary>The import of <see cref="OuiFile"/>.</summary>
[Trait("Suite", "Long")]
public sealed class RealInputTests
{
    [Theory, InlineData(ShardProvider.Sqlite), InlineData(ShardProvider.PostgreSql)]
    public async Task The_import_keeps_the_rows_that_PostgreSQLs_own_constraints_keep(ShardProvider provider)
    {
        var store = await SiloProcess.NewShardsAsync(provider);
        string[] import =
        [
            "import",
            OuiFile.Find(),
            "--table",
            "oui",
            "--id",
            "Assignment",
            "--unique",
            "Organization Name",
            "--json",
            .. store,
        ];

        var first = await Cli.RunAsync(import);
        Assert.Equal(
            (1, """{"read":32530,"created":18740,"alreadyExists":3,"duplicateKey":13787,"invalid":0}"""),
            (first.ExitCode, first.Lines.Single())
        );
        var export = await Cli.RunAsync(["export", "--table", "oui", .. store]);

        // A second import costs as much as the first, and does not depend on the store.
        if (provider is ShardProvider.PostgreSql)
        {
            Assert.Equal(0, (await Cli.RunAsync(import))["created"].GetInt32());
            Assert.Equal(export.Output, (await Cli.RunAsync(["export", "--table", "oui", .. store])).Output);
        }

        Assert.Equal(
            await KeptByPostgreSqlAsync(),
            string.Join(
                '\n',
                export
                    .Lines.Select(line => line.Json())
                    .Select(record =>
                        $"{record.GetProperty("id")} {record.GetProperty("value").GetProperty("Organization Name")}"
                    )
            )
        );
    }

    private static async Task<object?> KeptByPostgreSqlAsync()
    {
        var database = await OuiFile.LoadIntoPostgreSqlAsync("id text PRIMARY KEY, name text UNIQUE");
        return await PostgreSqlServer.RunAsync(
            database,
            @"SELECT string_agg(concat(id, ' ', name), E'\n' ORDER BY id) FROM kept"
        );
    }
}
