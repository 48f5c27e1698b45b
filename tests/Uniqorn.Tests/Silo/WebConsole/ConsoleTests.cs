using Microsoft.Playwright;
using Uniqorn.Tests.Fixtures;
using Uniqorn.Tests.Silo.Hosting;
using static Microsoft.Playwright.Assertions;

namespace Uniqorn.Tests.Silo.WebConsole;

[Collection(nameof(Chromium)), Trait("Suite", "Long")]
public sealed class ConsoleTests(Chromium chromium) : ConsoleTestBase(chromium), IAsyncLifetime
{
    private const string Markup = "<img src=x onerror=\"document.title='run'\"><script>document.title='run'</script>";

    private HostedSilo silo = null!;

    public async ValueTask InitializeAsync()
    {
        var spares = await Servers.NewShardsAsync(ShardProvider.Sqlite, "<b>s0");
        var config = SiloProcess.Config(
            new
            {
                ApiKey = "sesame",
                ReadOnlyApiKey = "look",
                SpareShards = spares,
            }
        );
        silo = await HostedSilo.StartAsync([.. config, "--data", Servers.NewFolder()]);
        silo.Api.Authorize("sesame");
        await OpenAsync(silo, silo.Url);

        await TypeIntoAsync("API key", "wrong");
        await Expect(Page.GetByRole(AriaRole.Alert)).ToContainTextAsync("missing or wrong");
        await TypeIntoAsync("API key", "sesame");
        await Expect(Main).ToContainTextAsync("There is one region.");
    }

    [Fact]
    public async Task By_keyboard_alone_a_record_with_markup_is_found_shown_as_text_and_edited()
    {
        foreach (
            var (name, hint) in new[]
            {
                ("Tables", "uniqorn import"),
                ("Counters", "no counters"),
                ("Violations", "No two records share a key"),
            }
        )
        {
            await PressAsync(AriaRole.Link, name);
            await Expect(Main).ToContainTextAsync(hint);
        }

        var users = await silo.Api.DefineUsersAsync(Uri.EscapeDataString("<b>users"));
        var value =
            $$"""{"email":"ada@example.com","big":12345678901234567890,"note":"{{Markup.Replace("\"", "\\\"", StringComparison.Ordinal)}}"}""";
        await silo.Api.PostAsync($"{users}/records", $$"""{"id":"<i>1","value":{{value}}}""");
        await PressAsync(AriaRole.Link, "Tables");
        await PressAsync(AriaRole.Link, "<b>users");
        await TabToAsync(Page.GetByLabel("Find by"));
        await Page.Keyboard.PressAsync("ArrowDown");
        await TabToAsync(Page.GetByLabel("email", new() { Exact = true }));
        await TypeIntoAsync("email", "nobody");
        await Expect(Main).ToContainTextAsync("has no such record");
        await TypeIntoAsync("email", "ADA@example.com");
        await Expect(Page.GetByLabel("Value")).ToHaveValueAsync(Indent(value));
        await Expect(Main.Locator("img, script, b, i")).ToHaveCountAsync(0);
        await ShootAsync("records");

        await EditAsync("{", "This is not JSON");
        await EditAsync(Indent(value).Replace("ada", "eve", StringComparison.Ordinal), "Saved.");
        Assert.Equal(
            value.Replace("ada", "eve", StringComparison.Ordinal),
            (await silo.Api.GetAsync($"{users}/keys/email?value=eve@example.com"))["value"].GetRawText()
        );
        await silo.Api.PutAsync($"{users}/records/{Uri.EscapeDataString("<i>1")}", new { value = 1 });
        await EditAsync("2", "The record has changed");
        Assert.Equal("Records · Uniqorn", await Page.TitleAsync());

        static string Indent(string flat) =>
            $"{{\n  {flat[1..^1]}\n}}"
                .Replace(",\"", ",\n  \"", StringComparison.Ordinal)
                .Replace("\":", "\": ", StringComparison.Ordinal);
    }

    [Fact]
    public async Task A_user_is_found_by_the_email_as_typed_and_edited_without_showing_or_losing_a_secret()
    {
        var user = await SecretUser.SignUpAsync(silo.GatewayPort, "people");

        await FindUserAsync();
        await Expect(Card("In the order of their ids").Locator("th")).ToContainTextAsync(["Id", "user-name", "email"]);
        await Expect(Main.GetByRole(AriaRole.Cell, new() { Name = SecretUser.Email, Exact = true })).ToBeVisibleAsync();
        var editor = Page.GetByLabel("Value", new() { Exact = true });
        var shown = await editor.InputValueAsync();
        user.AssertNoneIn(shown + await Page.ContentAsync());
        await ShootAsync("identity");

        await EditAsync(shown.Replace("passwordHash", "passwordHsh", StringComparison.Ordinal), "nothing was saved");
        await EditAsync(
            shown.Replace("\"accessFailedCount\": 0", "\"accessFailedCount\": 2", StringComparison.Ordinal),
            "Saved."
        );
        var stored = await silo.Api.GetAsync($"/v1/tables/people/records/{user.Id}");
        Assert.Equal(2, stored["value"].GetProperty("accessFailedCount").GetInt32());
        user.AssertAllIn(stored.Body);
        user.AssertNoneIn(await editor.InputValueAsync());

        await PressAsync(AriaRole.Button, "Sign out");
        await TypeIntoAsync("API key", "look");
        await Expect(Page.GetByText("This key can only read")).ToBeVisibleAsync();
        await PressAsync(AriaRole.Link, "Tables");
        await FindUserAsync();
        await Expect(Main.GetByRole(AriaRole.Button, new() { Name = "Save" })).ToBeHiddenAsync();

        async Task FindUserAsync()
        {
            await PressAsync(AriaRole.Link, "Records");
            await Page.GetByLabel("Find by").SelectOptionAsync("key email");
            await TypeIntoAsync("email", SecretUser.Email.ToLowerInvariant());
            await Expect(Card($"Record {user.Id}")).ToContainTextAsync("Secrets are hidden.");
        }
    }

    [Fact]
    public async Task A_counter_is_found_by_its_start_marked_at_its_bound_and_restocked_once()
    {
        await silo.Api.PutAsync(
            "/v1/counters/seats",
            new
            {
                min = 0,
                max = 1000,
                initial = 835,
            }
        );
        await silo.Api.PutAsync("/v1/counters/stock", new { min = 0, initial = long.MaxValue });
        await silo.Api.PutAsync("/v1/counters/stock%2Flamp", new { min = 0, initial = 0 });
        await silo.Api.PutAsync("/v1/counters/tickets", new { max = 5, initial = 5 });

        await PressAsync(AriaRole.Link, "Counters");
        await Expect(Main).ToContainTextAsync("835 can be taken; 165 can be added");
        await Expect(Main).ToContainTextAsync("9,223,372,036,854,775,807 can be taken");
        await Expect(Main.Locator(".state")).ToHaveTextAsync(["at its minimum", "at its maximum"]);
        await ShootAsync("counters");
        await TypeIntoAsync("Start of the name", "stock");
        await Expect(Main.Locator("td:first-child")).ToHaveTextAsync(["stock", "stock/lamp"]);

        await PressAsync(AriaRole.Button, "Restock stock/lamp");
        await TypeIntoAsync("Amount", "1.5");
        await Expect(Main).ToContainTextAsync("must be a whole number");

        // The first answer is lost after the silo has made the change.
        await Page.RouteAsync("**/increment", LoseAnswerAsync, new() { Times = 1 });
        await TypeIntoAsync("Amount", "12");
        await Expect(Main).ToContainTextAsync("It is safe to press the button again.");
        await Page.ReloadAsync();
        await TypeIntoAsync("Start of the name", "stock");
        await Expect(Main.Locator("td:first-child")).ToHaveCountAsync(2);
        await PressAsync(AriaRole.Button, "Restock stock/lamp");
        await PressAsync(AriaRole.Button, "Add");
        await Expect(Main).ToContainTextAsync("Added 12. The value is 12.");
        await Expect(Main.Locator(".state")).ToHaveCountAsync(0);
        await ShootAsync("restock");

        await TypeIntoAsync("Amount", "2", last: "End");
        await PressAsync(AriaRole.Button, "Take");
        await Expect(Main).ToContainTextAsync("Took 2. The value is 10.");

        static async Task LoseAnswerAsync(IRoute route)
        {
            await route.FetchAsync();
            await route.AbortAsync();
        }
    }

    [Fact]
    public async Task It_lists_by_prefix_and_asks_before_it_drops_a_table_or_deletes_a_counter()
    {
        const string Users = "/v1/tables/users";
        await silo.Api.PutAsync(
            Users,
            """{"keys": [{"name": "k", "fields": ["t", "e"], "match": ["exact", "time"], "where": {"d": null}}]}"""
        );
        await Task.WhenAll(
            new[] { "a1", "a2", "b1" }.Select(id => silo.Api.PostAsync($"{Users}/records", new { id, value = 1 }))
        );
        await silo.Api.PutAsync("/v1/counters/lamps", new { min = 0 });

        await PressAsync(AriaRole.Link, "Records");
        await Main.Locator("select").Last.SelectOptionAsync("desc");
        await TypeIntoAsync("Start of the id", "a");
        await Expect(Main.Locator("td button")).ToHaveTextAsync(["a2", "a1"]);
        await ShootAsync("listing");

        await PressAsync(AriaRole.Link, "Counters");
        Answer = null;
        await PressAsync(AriaRole.Button, "Delete lamps");
        await PressAsync(AriaRole.Link, "Tables");
        await Expect(Main).ToContainTextAsync("""on t + e, exact + time, where {"d":null}""");
        Answer = "user";
        await PressAsync(AriaRole.Button, "Drop users");
        await Expect(Main).ToContainTextAsync("nothing was dropped");
        await ShootAsync("tables");
        Assert.Equal("200", (await silo.Api.GetAsync(Users)).Outcome);
        Assert.Equal("200", (await silo.Api.GetAsync("/v1/counters/lamps")).Outcome);

        Answer = "users";
        await PressAsync(AriaRole.Button, "Drop users");
        await Expect(Main).ToContainTextAsync("There are no tables yet");
        await PressAsync(AriaRole.Link, "Counters");
        await PressAsync(AriaRole.Button, "Delete lamps");
        await Expect(Main).ToContainTextAsync("There are no counters here");
    }

    [Fact]
    public async Task It_shows_indexes_and_queries_one_page_by_page()
    {
        const string Orders = "/v1/tables/orders";
        await silo.Api.PutAsync(
            Orders,
            """{"indexes": [{"name": "<b>by-customer", "fields": ["customer"], "orderBy": {"field": "total", "as": "number"}}]}"""
        );
        var orders = Enumerable
            .Range(0, 60)
            .Select(total => new
            {
                id = $"o{total}",
                value = new { customer = total % 2 == 0 ? "ada" : Markup, total },
            });
        await Task.WhenAll(orders.Select(order => silo.Api.PostAsync($"{Orders}/records", order)));

        await PressAsync(AriaRole.Link, "Tables");
        await Expect(Main).ToContainTextAsync("ready <b>by-customer on customer, exact, by total as number");
        await ShootAsync("indexes");
        await PressAsync(AriaRole.Link, "orders");
        var query = Page.GetByRole(AriaRole.Region, new() { Name = "By an index" });
        await query.GetByLabel("Direction").SelectOptionAsync("desc");
        await TypeIntoAsync("customer", Markup, last: "End");
        await TypeIntoAsync("total below", "many");
        await Expect(query).ToContainTextAsync("must be a number");

        await TypeIntoAsync("total below", "45");
        await Expect(query.Locator("td button").First).ToHaveTextAsync("o43");
        await query.GetByRole(AriaRole.Button, new() { Name = "Next page" }).ClickAsync();
        await Expect(query.Locator("td button")).ToHaveTextAsync(["o3", "o1"]);
        await ShootAsync("query");

        await query.GetByRole(AriaRole.Button, new() { Name = "o3" }).ClickAsync();
        await Expect(Page.GetByLabel("Value"))
            .ToHaveValueAsync(new System.Text.RegularExpressions.Regex("\"total\": 3\n"));
        await Expect(Main.Locator("img, script, b")).ToHaveCountAsync(0);
    }

    [Fact]
    public async Task It_plans_a_move_and_shows_it_under_way()
    {
        await using var catalogue = await Catalogue.FillAsync(() => silo.Api, size: 200);
        await PressAsync(AriaRole.Link, "Reshard");
        await PressAsync(AriaRole.Button, "Check the plan");
        await Expect(Main).ToContainTextAsync("The layout has these shards already.");

        await Page.GetByLabel("<b>s0 as data shard").CheckAsync();
        await Page.GetByLabel("d3 as data shard").UncheckAsync();
        await TypeIntoAsync("Rows per second", "2");
        await Expect(Main).ToContainTextAsync("rows would move. A move that has begun can only be finished");
        await ShootAsync("reshard-plan");

        await PressAsync(AriaRole.Button, "Begin the move");
        await Expect(Main).ToContainTextAsync("Phase: copying. About");
        await Expect(Main.GetByRole(AriaRole.Progressbar)).ToBeVisibleAsync();
        await ShootAsync("reshard");
        await PressAsync(AriaRole.Link, "Overview");
        await Expect(Card("Attention")).ToContainTextAsync("A move is under way: copying.");
        await Expect(Card("Shards")).ToContainTextAsync("Share after the move");
        await Expect(Card("Shards").Locator("tbody tr"))
            .ToContainTextAsync(["<b>s0upSqlitedata25%", "d3upSqlitedata, indexdata: 0%index: 25%"]);
        await ShootAsync("moving");
        await PressAsync(AriaRole.Link, "See the layout");

        string[] dataShards = ["d0", "d1", "d2", "<b>s0"];
        string[] indexShards = ["d0", "d1", "d2", "d3"];
        await silo.Api.PostAsync(
            "/v1/admin/reshard",
            new
            {
                dataShards,
                indexShards,
                rowsPerSecond = 5000,
            }
        );
        await Expect(Main).ToContainTextAsync("Data shards: <b>s0, d0, d1, d2");
        await Expect(Main).ToContainTextAsync("can be tidied. List <b>s0, d0, d1, d2 under DataShards");
        await Expect(Main.Locator("b")).ToHaveCountAsync(0);
    }
}
