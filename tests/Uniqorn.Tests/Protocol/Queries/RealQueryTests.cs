using System.Text.Json;
using Npgsql;
using Uniqorn.Protocol.Maintenance;
using Uniqorn.Tests.Fixtures;

namespace Uniqorn.Tests.Protocol.Queries;

/// <summary>Indexes that are built on <see cref="OuiFile"/> after it is loaded, against PostgreSQL's B-tree.</summary>
[Trait("Suite", "Long")]
public sealed class RealQueryTests
{
    private const string Name = "Organization Name";

    [Theory, InlineData(ShardProvider.Sqlite), InlineData(ShardProvider.PostgreSql)]
    public async Task An_index_on_the_organisation_gives_the_ordered_answers_of_a_B_tree(ShardProvider provider)
    {
        var shards = await Servers.NewShardsAsync(provider, "a", "b");
        var config = SiloProcess.Config(new { DataShards = shards });
        var import = await Cli.RunAsync([
            "import",
            OuiFile.Find(),
            "--table",
            "oui",
            "--id",
            "Assignment",
            "--json",
            .. config,
        ]);
        Assert.Equal(32_527, import["created"].GetInt32());

        await using var node = await Embedded.StartAsync(Embedded.Options(shards));
        IndexDefinition[] indexes = [new("of", [Name]), new("by", []) { OrderBy = Name }];
        await node.Db.Connection.Tables.DefineAsync(new TableDefinition("oui", []) { Indexes = indexes }, default);
        await node.RunAsync(JobKind.Build);
        var table = node.Db.Table<JsonElement>("oui");

        // This collation goes by the bytes of UTF-8, and so by code point.
        var database = await OuiFile.LoadIntoPostgreSqlAsync(
            """id text COLLATE "C" PRIMARY KEY, name text COLLATE "C" """
        );
        await using var tree = NpgsqlDataSource.Create(database);
        await ReadAsync(tree, "CREATE INDEX ON kept (name NULLS FIRST, id)");

        await CompareAsync(table.Query("by"), "TRUE ORDER BY name NULLS FIRST, id");
        await CompareAsync(table.Query("by").From("Z").Descending(), "name >= 'Z' ORDER BY name DESC, id DESC");
        await CompareAsync(
            table.Query("by").From("Nokia").To("Nortel"),
            "name >= 'Nokia' AND name < 'Nortel' ORDER BY name, id"
        );
        await CompareAsync(table.Query("by").WithPrefix("Shenzhen "), "name ^@ 'Shenzhen ' ORDER BY name, id");

        var largest = await ReadAsync(tree, "SELECT name FROM kept GROUP BY name ORDER BY count(*) DESC LIMIT 5");
        var foreign = await ReadAsync(tree, "SELECT DISTINCT name FROM kept WHERE name !~ '^[ -~]*$'");
        Assert.NotEmpty(foreign);
        foreach (var name in largest.Concat(foreign))
        {
            await CompareAsync(table.Query("of", name).Descending(), "name = $1 ORDER BY id DESC", name);
        }

        async Task CompareAsync(Query<JsonElement> query, string condition, params string[] values)
        {
            var expected = await ReadAsync(tree, $"SELECT id FROM kept WHERE {condition}", values);
            Assert.NotEmpty(expected);
            Assert.Equal(expected, await query.Select(record => record.Id).ToListAsync());
        }
    }

    private static async Task<List<string>> ReadAsync(NpgsqlDataSource database, string sql, params string[] values)
    {
        await using var command = database.CreateCommand(sql);
        command.Parameters.AddRange(Array.ConvertAll(values, value => new NpgsqlParameter { Value = value }));
        await using var rows = await command.ExecuteReaderAsync();
        List<string> texts = [];
        while (await rows.ReadAsync())
        {
            texts.Add(rows.GetString(0));
        }

        return texts;
    }
}
