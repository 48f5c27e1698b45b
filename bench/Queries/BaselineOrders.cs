using System.Globalization;
using Npgsql;
using Uniqorn.Bench.Measuring;
using Uniqorn.Bench.Records;

namespace Uniqorn.Bench.Queries;

/// <summary>The baseline's table with a B-tree that fits the query, and one prepared statement for each call.</summary>
internal sealed class BaselineOrders(BaselinePool pool) : IOrders, IAsyncDisposable
{
    private const string CreateTable = """
        CREATE TABLE t (
            id text COLLATE "C" PRIMARY KEY, k0 text UNIQUE, k1 text UNIQUE, customer text COLLATE "C",
            placed text COLLATE "C", value bytea NOT NULL, version bigint NOT NULL DEFAULT 0
        ) WITH (toast_tuple_target = 8160, fillfactor = 90);
        CREATE INDEX ON t (customer, placed, id)
        """;

    private static readonly string Newest =
        $"SELECT id, version, value FROM t WHERE customer = $1 ORDER BY placed DESC, id DESC LIMIT {IOrders.PageSize}";

    public BaselinePool Pool => pool;

    public static async Task<BaselineOrders> CreateAsync(Rig rig) => new(await rig.CreateBaselineAsync(CreateTable));

    public async Task CreateAsync(Order order)
    {
        await using var command = pool.Source.CreateCommand("INSERT INTO t VALUES ($1, $2, $3, $4, $5, $6)");
        object[] values = [order.Id, .. order.Keys, order.Customer, order.Placed, order.ToValue().ToJson()];
        command.Parameters.AddRange(Array.ConvertAll(values, value => new NpgsqlParameter { Value = value }));
        await command.ExecuteNonQueryAsync();
    }

    public async Task<IReadOnlyList<Record<Document>>> ReadNewestAsync(string customer)
    {
        await using var command = pool.Source.CreateCommand(Newest);
        command.Parameters.Add(new NpgsqlParameter<string> { TypedValue = customer });
        await using var rows = await command.ExecuteReaderAsync();

        var records = new List<Record<Document>>(IOrders.PageSize);
        while (await rows.ReadAsync())
        {
            var version = rows.GetInt64(1).ToString(CultureInfo.InvariantCulture);
            records.Add(
                new Record<Document>(rows.GetString(0), version, Document.FromJson(rows.GetFieldValue<byte[]>(2)))
            );
        }

        return records;
    }

    public async Task VacuumAsync()
    {
        await using var command = pool.Source.CreateCommand("VACUUM ANALYZE t");
        await command.ExecuteNonQueryAsync();
    }

    public ValueTask DisposeAsync() => pool.DisposeAsync();
}
