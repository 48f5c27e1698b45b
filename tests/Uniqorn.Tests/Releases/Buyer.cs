using System.Text.Json;
using Uniqorn.Tests.Fixtures;
using Uniqorn.TestServers;

namespace Uniqorn.Tests.Releases;

/// <summary>
/// A caller who makes one purchase after another. Each is a transaction under an idempotency key: it creates an order,
/// moves the price from the buyer's wallet to a till, and takes as much from the stock that all buyers share.
/// </summary>
internal sealed class Buyer(string name, int price)
{
    private const int Funds = 1_000_000;

    private readonly List<string> answers = [];

    public int Price => price;

    public string Wallet => $"{name}-wallet";

    public string Till => $"{name}-till";

    /// <summary>Purchases count from 1. The one after the acknowledged ones may have been sent, and has no answer.</summary>
    public int Acknowledged => answers.Count;

    public static string EmailOf(string account) => $"{account}@example.com";

    /// <summary>Repeats a request for as long as the answer says to, as a caller should.</summary>
    public static async Task<Reply> InsistAsync(Func<Task<Reply>> sendAsync)
    {
        Reply reply = null!;
        await Machine.WaitUntilAsync(
            async () =>
            {
                reply = await sendAsync();
                return !CallsForRepeat(reply);
            },
            "a request gets a result or a refusal"
        );
        return reply;
    }

    public string OrderId(int purchase) => $"{name}-{purchase}";

    public string OrderNumber(int purchase) => $"No. {OrderId(purchase)}";

    /// <summary>The JSON of the buyer's records by "table/id", after so many purchases.</summary>
    public Dictionary<string, string> RecordsAfter(int purchases)
    {
        Dictionary<string, string> records = new()
        {
            [$"accounts/{Wallet}"] = JsonSerializer.Serialize(WalletAfter(purchases)),
            [$"accounts/{Till}"] = JsonSerializer.Serialize(TillAfter(purchases)),
        };
        for (var purchase = 1; purchase <= purchases; purchase++)
        {
            records[$"orders/{OrderId(purchase)}"] = JsonSerializer.Serialize(Order(purchase));
        }

        return records;
    }

    public async Task OpenAccountsAsync(Api api)
    {
        await OpenAsync(Wallet, WalletAfter(0));
        await OpenAsync(Till, TillAfter(0));

        async Task OpenAsync(string id, object value)
        {
            var reply = await InsistAsync(() =>
                api.PostAsync("/v1/tables/accounts/records", new { id, value }, ("Idempotency-Key", id))
            );
            Assert.Equal("201", reply.Outcome);
        }
    }

    public async Task KeepBuyingAsync(Api api, CancellationToken stop)
    {
        while (!stop.IsCancellationRequested)
        {
            var reply = await SendAsync(api, Acknowledged + 1);
            if (!CallsForRepeat(reply))
            {
                Acknowledge(reply);
            }
        }
    }

    public async Task RepeatUnansweredAsync(Api api) =>
        Acknowledge(await InsistAsync(() => SendAsync(api, Acknowledged + 1)));

    public async Task AssertRepeatsGetTheFirstAnswersAsync(Api api)
    {
        for (var purchase = 1; purchase <= Acknowledged; purchase++)
        {
            var reply = await InsistAsync(() => SendAsync(api, purchase));
            Assert.Equal(answers[purchase - 1], reply.Body);
        }
    }

    private static bool CallsForRepeat(Reply reply) =>
        reply.Outcome is "0" or "409 conflict" or "503 unavailable" or "504 outcome-unknown";

    private void Acknowledge(Reply reply)
    {
        Assert.True(reply.Status == 200, reply.Body);
        answers.Add(reply.Body);
    }

    private Task<Reply> SendAsync(Api api, int purchase)
    {
        object[] operations =
        [
            Write("create", "orders", OrderId(purchase), Order(purchase)),
            Write("replace", "accounts", Wallet, WalletAfter(purchase)),
            Write("replace", "accounts", Till, TillAfter(purchase)),
            new
            {
                op = "decrement",
                counter = "stock",
                amount = price,
            },
        ];
        return api.PostAsync("/v1/transactions", new { operations }, ("Idempotency-Key", OrderId(purchase)));

        static object Write(string op, string table, string id, object value) =>
            new
            {
                op,
                table,
                id,
                value,
            };
    }

    private object Order(int purchase) => new { number = OrderNumber(purchase), price };

    private object WalletAfter(int purchases) => new { email = EmailOf(Wallet), balance = Funds - (purchases * price) };

    private object TillAfter(int purchases) => new { email = EmailOf(Till), balance = purchases * price };
}
