using Uniqorn.Bench.Records;

namespace Uniqorn.Bench.Queries;

/// <summary>
/// One of the paper's records, with two more fields: its customer, and its place among that one's orders.
/// </summary>
internal sealed record Order(string Id, string[] Keys, string Customer, string Placed)
{
    private const int Customers = 1000;

    public static string CustomerOf(long number) => Payloads.Name("c", number % Customers);

    public static Order Numbered(long number)
    {
        string[] keys = [Payloads.Name("0", number), Payloads.Name("1", number)];
        return new Order(Payloads.Name("id", number), keys, CustomerOf(number), Payloads.Name("p", number));
    }

    /// <summary>Its customer is in the field k2, and its place in k3.</summary>
    public Document ToValue() => Document.With([.. Keys, Customer, Placed]);
}

internal interface IOrders
{
    const int PageSize = 20;

    Task CreateAsync(Order order);

    /// <summary>The whole records of a customer's last orders.</summary>
    Task<IReadOnlyList<Record<Document>>> ReadNewestAsync(string customer);
}
