using System.Diagnostics;
using Uniqorn.Tests.Fixtures;
using Uniqorn.TestServers;

namespace Uniqorn.Tests.Samples;

/// <summary>Runs a sample as a real process, and checks what it does. Those of every release must pass too.</summary>
internal static class Sample
{
    /// <summary>Today's build of a sample.</summary>
    public static string ProgramOf(string sample) => Repository.ProgramOf($"samples/{sample}");

    public static async Task CheckBankAsync(string program, params string[] databases)
    {
        var output = await Machine.RunAsync(["env", $"SiloPort={Machine.FreePort()}", "dotnet", program, .. databases]);
        Assert.Equal(
            """
            Ada opens an account: True
            Bo opens an account: True
            Ada opens another: False
            Ada pays Bo 30, and has 70
            The payment is sent again, and she has 70

            """,
            output
        );
    }

    /// <summary>The last parameter checks what only some releases of the shop have.</summary>
    public static async Task CheckShopAsync(string program, SiloProcess silo, Func<Api, Task>? checkMoreAsync = null)
    {
        var url = $"http://127.0.0.1:{Machine.FreePort()}";
        string[] arguments =
        [
            program,
            $"--urls={url}",
            $"--GatewayPort={silo.GatewayPort}",
            "--Logging:LogLevel:Default=None",
        ];
        using var shop = Process.Start(new ProcessStartInfo("dotnet", arguments) { RedirectStandardError = true })!;
        var errors = shop.StandardError.ReadToEndAsync();
        using var api = new Api(url);
        try
        {
            await Machine.WaitUntilAsync(HasStockAsync, "the shop has defined its stock");
            Assert.Equal("Healthy", (await api.AwaitAsync("/health", _ => true)).Body);
            await CheckSignUpsAsync(api);
            await CheckCheckoutsAsync(api);
            if (checkMoreAsync is not null)
            {
                await checkMoreAsync(api);
            }
        }
        finally
        {
            shop.Kill();
        }

        async Task<bool> HasStockAsync()
        {
            if (shop.HasExited)
            {
                Assert.Fail($"The shop stopped:\n{await errors}");
            }

            var stock = await silo.Api.GetAsync("/v1/counters/stock%2Flamp");
            return stock.Status == 200;
        }
    }

    private static async Task CheckSignUpsAsync(Api shop)
    {
        var replies = await Task.WhenAll(SignUpAsync("ada"), SignUpAsync("bo"), SignUpAsync("cy"));
        Assert.Equal([200, 400, 400], replies.Select(reply => reply.Status).Order());

        var late = await SignUpAsync("di");
        Assert.Contains("DuplicateEmail", late.Body, StringComparison.Ordinal);

        Task<Reply> SignUpAsync(string name) =>
            shop.PostAsync(
                "/sign-up",
                new
                {
                    name,
                    email = "ada@example.com",
                    password = "A-long-pass1",
                }
            );
    }

    // The stock is 3, and an order's id is its idempotency key.
    private static async Task CheckCheckoutsAsync(Api shop)
    {
        Assert.Equal("sold", await BuyAsync(id: "1", number: "A", quantity: 2));
        Assert.Equal("sold", await BuyAsync(id: "1", number: "A", quantity: 2));
        Assert.Equal("duplicate-key", await BuyAsync(id: "2", number: "A", quantity: 1));
        Assert.Equal("bound-reached", await BuyAsync(id: "2", number: "B", quantity: 2));
        Assert.Equal("sold", await BuyAsync(id: "2", number: "B", quantity: 1));
        Assert.Equal("bound-reached", await BuyAsync(id: "3", number: "C", quantity: 1));

        async Task<string> BuyAsync(string id, string number, int quantity)
        {
            var reply = await shop.PostAsync(
                "/checkout",
                new
                {
                    id,
                    number,
                    customer = "ada",
                    item = "lamp",
                    quantity,
                }
            );
            Assert.True(reply.Status is 200 or 409, $"The checkout answered {reply.Status}. {reply.Body}");
            return reply.Status == 200 ? "sold" : $"{reply["title"]}";
        }
    }
}
