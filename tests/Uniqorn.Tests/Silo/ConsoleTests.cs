using Microsoft.Playwright;
using Uniqorn.Tests.Fixtures;
using Uniqorn.TestServers;
using static Microsoft.Playwright.Assertions;

namespace Uniqorn.Tests.Silo;

/// <summary>The console in real Chromium. UNIQORN_SCREENSHOTS names a folder for pictures of its pages.</summary>
[Trait("Suite", "Long")]
public sealed class ConsoleTests : IAsyncLifetime
{
    private const string Markup = "<img src=x onerror=\"document.title='run'\"><script>document.title='run'</script>";

    private readonly List<string> faults = [];
    private SiloProcess silo = null!;
    private IPlaywright playwright = null!;
    private IBrowser browser = null!;
    private IPage page = null!;

    // What the user says to a question; null cancels it.
    private string? answer = "";

    private ILocator Main => page.GetByRole(AriaRole.Main);

    public async ValueTask InitializeAsync()
    {
        var chromium = Machine.FindProgram("chromium", []);
        Servers.Require(chromium is not null, "Chromium");
        var spares = await Servers.NewShardsAsync(ShardProvider.Sqlite, "<b>s0");
        silo = await SiloProcess.StartNewAsync(SiloProcess.Config(new { ApiKey = "sesame", SpareShards = spares }));
        silo.Api.Authorize("sesame");
        playwright = await Playwright.CreateAsync();
        browser = await playwright.Chromium.LaunchAsync(
            new()
            {
                ExecutablePath = chromium,
                Args = ["--disable-gpu", "--disable-quic", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"],
            }
        );
        page = await browser.NewPageAsync(
            new()
            {
                ViewportSize = new() { Width = 1200, Height = 760 },
            }
        );
        page.PageError += (_, error) => faults.Add(error);
        page.Request += (_, request) =>
            faults.AddRange(
                request.Url.StartsWith(silo.Url, StringComparison.Ordinal)
                && !request.Url.EndsWith("/x", StringComparison.Ordinal)
                    ? []
                    : [request.Url]
            );
        page.Dialog += (sender, dialog) => _ = answer is null ? dialog.DismissAsync() : dialog.AcceptAsync(answer);
        SetDefaultExpectTimeout(60_000);

        await page.GotoAsync(silo.Url);
        await TypeIntoAsync("API key", "wrong");
        await Expect(page.GetByRole(AriaRole.Alert)).ToContainTextAsync("missing or wrong");
        await TypeIntoAsync("API key", "sesame");
        await Expect(Main).ToContainTextAsync("There is one region.");
    }

    public async ValueTask DisposeAsync()
    {
        await (browser?.DisposeAsync() ?? ValueTask.CompletedTask);
        playwright?.Dispose();
        await (silo?.DisposeAsync() ?? ValueTask.CompletedTask);
        Assert.Empty(faults);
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
        await TabToAsync(page.GetByLabel("Find by"));
        await page.Keyboard.PressAsync("ArrowDown");
        await TabToAsync(page.GetByLabel("email", new() { Exact = true }));
        await TypeIntoAsync("email", "nobody");
        await Expect(Main).ToContainTextAsync("has no such record");
        await TypeIntoAsync("email", "ADA@example.com");
        await Expect(page.GetByLabel("Value")).ToHaveValueAsync(value);
        await Expect(Main.Locator("img, script, b, i")).ToHaveCountAsync(0);
        await ShootAsync("records");

        await EditAsync("{", "This is not JSON");
        await EditAsync(value.Replace("ada", "eve", StringComparison.Ordinal), "Saved.");
        Assert.Equal(
            value.Replace("ada", "eve", StringComparison.Ordinal),
            (await silo.Api.GetAsync($"{users}/keys/email?value=eve@example.com"))["value"].GetRawText()
        );
        await silo.Api.PutAsync($"{users}/records/{Uri.EscapeDataString("<i>1")}", new { value = 1 });
        await EditAsync("2", "The record has changed");
        Assert.Equal("Records · Uniqorn", await page.TitleAsync());
    }

    [Fact]
    public async Task It_shows_load_counters_jobs_and_a_violation_to_resolve_and_says_when_the_silo_is_gone()
    {
        const string Users = "/v1/tables/users";
        await silo.Api.PutAsync(Users, "{}");
        await Task.WhenAll(
            Enumerable
                .Range(0, 2)
                .Select(id =>
                    silo.Api.PostAsync(
                        $"{Users}/records",
                        new { id = $"user-{id}", value = new { email = "ada@example.com" } }
                    )
                )
        );
        await silo.Api.DefineUsersAsync("users");
        await silo.Api.PutAsync("/v1/counters/stock%2Flamp", new { min = 0, initial = long.MaxValue });
        await silo.Api.AwaitAsync(Users, reply => reply["keys"][0].GetProperty("violations").GetArrayLength() == 1);
        Assert.Equal(1, (await silo.Api.AwaitHealthAsync("degraded"))["violatedKeys"].GetInt32());

        // Transactions on the same records lose races, so all three charts move.
        var charts = Task.WhenAll(
            new[] { "Throughput", "Latency, 99th percentile", "Conflicts" }
                .Select(title =>
                    Expect(page.GetByRole(AriaRole.Region, new() { Name = title }))
                        .ToContainTextAsync(new System.Text.RegularExpressions.Regex("Peak (?!0$)"))
                )
                .Append(Task.Delay(Environment.GetEnvironmentVariable("UNIQORN_SCREENSHOTS") is null ? 0 : 100_000))
        );
        while (!charts.IsCompleted)
        {
            await Task.WhenAll(
                Enumerable.Range(0, Random.Shared.Next(4, 9)).Select(PatchBothAsync).Append(Task.Delay(20))
            );
        }

        await charts;
        await ShootAsync("overview");
        await PressAsync(AriaRole.Link, "Counters");
        await Expect(Main).ToContainTextAsync("local: 9,223,372,036,854,775,807 down");
        await PressAsync(AriaRole.Link, "Jobs");
        await PressAsync(AriaRole.Button, "Start audit");
        await Expect(Main).ToContainTextAsync("duplicate keys: 1");
        await ShootAsync("jobs");

        await PressAsync(AriaRole.Link, "Tables");
        await PressAsync(AriaRole.Link, "See the clashes");
        await Expect(page.GetByLabel("Value")).ToHaveCountAsync(2);
        await ShootAsync("violations");
        await page.GetByRole(AriaRole.Button, new() { Name = "Delete" }).Last.ClickAsync();
        await Expect(Main).ToContainTextAsync("Resolved.");

        await silo.SignalAsync("KILL");
        await PressAsync(AriaRole.Link, "Overview");
        await Expect(page.GetByRole(AriaRole.Alert)).ToContainTextAsync("The silo did not answer");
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
        answer = null;
        await PressAsync(AriaRole.Button, "Delete lamps");
        await PressAsync(AriaRole.Link, "Tables");
        await Expect(Main).ToContainTextAsync("""on t + e, exact + time, where {"d":null}""");
        answer = "user";
        await PressAsync(AriaRole.Button, "Drop users");
        await Expect(Main).ToContainTextAsync("nothing was dropped");
        await ShootAsync("tables");
        Assert.Equal("200", (await silo.Api.GetAsync(Users)).Outcome);
        Assert.Equal("200", (await silo.Api.GetAsync("/v1/counters/lamps")).Outcome);

        answer = "users";
        await PressAsync(AriaRole.Button, "Drop users");
        await Expect(Main).ToContainTextAsync("There are no tables yet");
        await PressAsync(AriaRole.Link, "Counters");
        await ShootAsync("counters");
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
        var query = page.GetByRole(AriaRole.Region, new() { Name = "By an index" });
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
        await Expect(page.GetByLabel("Value"))
            .ToHaveValueAsync(new System.Text.RegularExpressions.Regex("\"total\":3}"));
        await Expect(Main.Locator("img, script, b")).ToHaveCountAsync(0);
    }

    [Fact]
    public async Task It_plans_a_move_and_shows_it_under_way()
    {
        await using var catalogue = await Catalogue.FillAsync(() => silo.Api, size: 200);
        await PressAsync(AriaRole.Link, "Reshard");
        await PressAsync(AriaRole.Button, "Check the plan");
        await Expect(Main).ToContainTextAsync("The layout has these shards already.");

        await page.GetByLabel("<b>s0 as data shard").CheckAsync();
        await page.GetByLabel("d3 as data shard").UncheckAsync();
        await TypeIntoAsync("Rows per second", "2");
        await Expect(Main).ToContainTextAsync("rows would move. A move that has begun can only be finished");
        await ShootAsync("reshard-plan");

        await PressAsync(AriaRole.Button, "Begin the move");
        await Expect(Main).ToContainTextAsync("Phase: copying. About");
        await Expect(Main.GetByRole(AriaRole.Progressbar)).ToBeVisibleAsync();
        await ShootAsync("reshard");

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

    private Task<Reply> PatchBothAsync(int number)
    {
        string[] ids = ["user-0", "user-1"];
        var operations = ids.Select(id => new
        {
            op = "patch",
            table = "users",
            id,
            value = new { number },
        });
        return silo.Api.PostAsync("/v1/transactions", new { operations });
    }

    private async Task TabToAsync(ILocator target)
    {
        await Expect(target).ToBeVisibleAsync();
        for (
            var presses = 0;
            !await target.EvaluateAsync<bool>("element => element === document.activeElement");
            presses++
        )
        {
            Assert.True(presses < 60, "The Tab key never gets there.");
            await page.Keyboard.PressAsync("Tab");
        }
    }

    private async Task PressAsync(AriaRole role, string name)
    {
        await TabToAsync(page.GetByRole(role, new() { Name = name, Exact = true }));
        await page.Keyboard.PressAsync("Enter");
        await (role is AriaRole.Link ? Expect(Main).ToBeFocusedAsync() : Task.CompletedTask);
    }

    private async Task TypeIntoAsync(string label, string text, string last = "Enter")
    {
        await TabToAsync(page.GetByLabel(label, new() { Exact = true }));
        await page.Keyboard.PressAsync("Control+A");
        await page.Keyboard.InsertTextAsync(text);
        await page.Keyboard.PressAsync(last);
    }

    private async Task EditAsync(string value, string expected)
    {
        await TypeIntoAsync("Value", value, last: "End");
        await PressAsync(AriaRole.Button, "Save");
        await Expect(Main).ToContainTextAsync(expected);
    }

    private Task ShootAsync(string name) =>
        Environment.GetEnvironmentVariable("UNIQORN_SCREENSHOTS") is { } folder
            ? page.ScreenshotAsync(new() { Path = Path.Combine(folder, $"{name}.png") })
            : Task.CompletedTask;
}
