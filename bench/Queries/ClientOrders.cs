using Uniqorn.Bench.Records;

namespace Uniqorn.Bench.Queries;

/// <summary>Uniqorn, through its typed client.</summary>
internal sealed class ClientOrders(Table<Document> table) : IOrders
{
    private const string Index = "by-customer";

    public static async Task<ClientOrders> DefineAsync(UniqornClient db, string table, bool hasIndex)
    {
        var index = new IndexDefinition(Index, ["k2"]) { OrderBy = "k3" };
        var definition = ClientRecords.Definition(table, keys: 2) with { Indexes = hasIndex ? [index] : null };
        await db.DefineAsync(definition, CancellationToken.None);
        return new ClientOrders(db.Table<Document>(table));
    }

    public Task CreateAsync(Order order) => table.CreateAsync(order.Id, order.ToValue());

    public async Task<IReadOnlyList<Record<Document>>> ReadNewestAsync(string customer)
    {
        var page = await table.Query(Index, customer).Descending().PageAsync(IOrders.PageSize);
        return page.Items;
    }
}
