using Uniqorn.Bench.Records;

namespace Uniqorn.Bench.Queries;

/// <summary>Uniqorn, through the calls that the typed client makes. As with the baseline, values stay bytes.</summary>
internal sealed class GrainOrders(Connection connection, string table) : IOrders
{
    private const string Index = "by-customer";

    public static async Task<GrainOrders> DefineAsync(IGrainFactory grains, string table, bool hasIndex)
    {
        var index = new IndexDefinition(Index, ["k2"]) { OrderBy = "k3" };
        var definition = GrainRecords.Definition(table, keys: 2) with { Indexes = hasIndex ? [index] : null };
        var connection = new UniqornClient(grains).Connection;
        await connection.Tables.DefineAsync(definition, CancellationToken.None);
        return new GrainOrders(connection, table);
    }

    public Task CreateAsync(Order order)
    {
        var create = new RecordOperation(RecordOperationKind.Create, table, order.Id, order.ToValue());
        return connection.WriteAsync(create, idempotencyKey: null, CancellationToken.None);
    }

    public async Task<IReadOnlyList<StoredRecord>> ReadNewestAsync(string customer)
    {
        var query = new IndexQuery(table, Index, [new KeyValue(customer)]) { IsDescending = true };
        var page = await connection.QueryAsync(query, IOrders.PageSize, cursor: null, CancellationToken.None);
        return page.Items;
    }
}
