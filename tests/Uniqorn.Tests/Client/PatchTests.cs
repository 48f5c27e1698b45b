using System.Text.Json;
using System.Text.Json.Nodes;
using Uniqorn.Tests.Fixtures;

namespace Uniqorn.Tests.Client;

/// <summary>A patch does what it looks like, or is refused and changes nothing.</summary>
public sealed class PatchTests
{
    private static readonly Profile Ada = new()
    {
        Email = "ada",
        Nickname = "al",
        Home = new Place("1000", "Oslo"),
    };

    private readonly UniqornClient db = new InlineEngine().Db;

    [Fact]
    public async Task Members_go_through_the_contract_of_the_records_type()
    {
        var profiles = await db.DefineTableAsync<Profile>("t", table =>
            table.Unique("email", profile => profile.Email)
        );
        await profiles.CreateAsync("1", Ada);
        await profiles.PatchAsync(
            "1",
            new
            {
                Email = "eve",
                Status = Status.Banned,
                Credit = 5,
                Favourite = new Sku("7"),
            }
        );

        Assert.Equal("1", (await profiles.FindAsync("email", "eve"))?.Id);
        var stored = await StoredAsync();
        Assert.Equal(
            "eve Banned 500 sku:7",
            $"{stored["e_mail"]} {stored["status"]} {stored["credit"]} {stored["favourite"]}"
        );
        Assert.False(stored.ContainsKey("email"));
    }

    [Fact]
    public async Task What_does_not_fit_is_refused_with_the_members_name()
    {
        var profiles = await db.DefineTableAsync<Profile>("t");
        var created = await profiles.CreateAsync("1", Ada);
        (object Patch, string Named)[] wrong =
        [
            (new { Emial = "secret" }, "Emial"),
            (new { Secret = "secret" }, "Secret"),
            (new { Age = 1.5 }, "Age"),
            (new { Age = long.MaxValue }, "Age"),
            (new { Age = "secret" }, "Age"),
            (new { Status = DayOfWeek.Monday }, "Status"),
            ((Profile old) => old, "UpdateAsync"),
            (new { Age = (int?)null }, "Age"),
            (new { Email = (string?)null }, "Email"),
            (new { Home = new { Zpi = "secret" } }, "Zpi"),
            (new { Mails = new[] { new { Adress = "secret" } } }, "Mails"),
            (new { Limits = new { Seats = "secret" } }, "entry"),
            (new { Payment = new { Holder = "secret" } }, "could not be read"),
            (new Dictionary<string, object> { ["Emial"] = "secret" }, "Emial"),
            ("""{"age": 1.5}""".Json(), "Age"),
        ];
        foreach (var (patch, named) in wrong)
        {
            var refusal = await Assert.ThrowsAsync<InvalidRequestException>(() => profiles.PatchAsync("1", patch));
            Assert.Contains(named, refusal.Message, StringComparison.Ordinal);
            Assert.DoesNotContain("secret", refusal.Message, StringComparison.Ordinal);
        }

        Assert.Equal(created.ETag, (await profiles.GetAsync("1"))?.ETag);
    }

    [Fact]
    public async Task A_null_removes_its_field_unless_the_record_would_then_read_otherwise()
    {
        var profiles = await db.DefineTableAsync<Profile>("t");
        await profiles.CreateAsync("1", Ada);
        await profiles.PatchAsync("1", new { Home = (Place?)null });
        Assert.False((await StoredAsync()).ContainsKey("home"));

        var patched = await profiles.PatchAsync("1", new { Plan = (string?)null, Nickname = (string?)null });
        Assert.Equal((null, null), (patched.Value.Plan, patched.Value.Nickname));
    }

    [Fact]
    public async Task A_value_of_the_members_type_replaces_it_and_any_other_object_is_merged_into_it()
    {
        var profiles = await db.DefineTableAsync<Profile>("t");
        await profiles.CreateAsync(
            "1",
            Ada with
            {
                Payment = new Card("Ada", 42),
                Limits = new() { ["a"] = 1, ["b"] = 2 },
            }
        );

        var limits = new Dictionary<string, int?> { ["a"] = null, ["c"] = 3 };
        var merged = await profiles.PatchAsync(
            "1",
            new
            {
                Home = new { Zip = "2000" },
                Payment = new { Digits = 7 },
                Limits = limits,
            }
        );
        Assert.Equal((new Place("2000", "Oslo"), new Card("Ada", 7)), (merged.Value.Home, merged.Value.Payment));
        Assert.Equal(new() { ["b"] = 2, ["c"] = 3 }, merged.Value.Limits);

        await profiles.PatchAsync("1", new { Payment = new Transfer("Eve", "NO93") });
        Assert.Equal(
            """{"$type":"transfer","iban":"NO93","holder":"Eve"}""",
            (await StoredAsync())["payment"]!.ToJsonString()
        );
    }

    [Fact]
    public async Task A_record_of_a_derived_type_has_the_members_of_that_type_and_cannot_become_another()
    {
        var payments = await db.DefineTableAsync<Payment>("t");
        await payments.CreateAsync("1", new Card("Ada", 42));

        Assert.Equal(new Card("Ada", 7), (await payments.PatchAsync("1", new { Digits = 7 })).Value);
        await Assert.ThrowsAsync<InvalidRequestException>(() => payments.PatchAsync("1", new { Iban = "NO93" }));
        await Assert.ThrowsAsync<InvalidRequestException>(() => payments.PatchAsync("1", new Transfer("Eve", "NO93")));
    }

    [Fact]
    public async Task A_computed_key_follows_what_it_is_computed_from_also_in_a_transaction()
    {
        var profiles = await db.DefineTableAsync<SmartProfile>("t", table =>
            table.Unique("login", profile => profile.Login).Unique("region", profile => profile.Region)
        );
        await profiles.CreateAsync(
            "1",
            new SmartProfile
            {
                Email = "ada",
                Nickname = null,
                Home = new Place("1000"),
            }
        );
        await profiles.CreateAsync("2", new SmartProfile { Email = "bo", Nickname = null });

        await Assert.ThrowsAsync<DuplicateKeyException>(() => profiles.PatchAsync("2", new { Email = "Ada" }));
        await Assert.ThrowsAsync<InvalidRequestException>(() => profiles.PatchAsync("2", new { Login = "EVE" }));
        await profiles.PatchAsync(
            "1",
            new
            {
                Email = "eve",
                Login = "EVE",
                Home = (Place?)null,
            }
        );
        await db.TransactAsync(tx => tx.Table(profiles).PatchAsync("2", new { Email = "ada" }));

        Assert.Equal("2", (await profiles.FindAsync("login", "ADA"))?.Id);
        Assert.Null(await profiles.FindAsync("region", "1"));
    }

    [Fact]
    public async Task Patches_that_a_transaction_starts_together_or_does_not_await_all_count()
    {
        // Its reads take time, which those of the other tests do not.
        await using var silo = await Embedded.StartAsync();
        var slow = await silo.Db.DefineTableAsync<SmartProfile>("t");
        await slow.CreateAsync("1", new SmartProfile { Email = "ada", Nickname = null });

        await silo.Db.TransactAsync(async tx =>
        {
            await Task.WhenAll(
                tx.Table(slow).PatchAsync("1", new { Age = 1 }),
                tx.Table(slow).PatchAsync("1", new { Points = 2 })
            );
            _ = tx.Table(slow).PatchAsync("1", new { Tag = "new" });
        });

        var value = (await slow.GetAsync("1"))!.Value;
        Assert.Equal((1, 2, "NEW"), (value.Age, value.Points, value.Tag));
    }

    [Fact]
    public async Task A_patch_that_the_client_applies_honours_its_condition_and_its_idempotency_key()
    {
        var profiles = await db.DefineTableAsync<SmartProfile>("t");
        var created = await profiles.CreateAsync("1", new SmartProfile { Email = "ada", Nickname = null });
        var first = await profiles.PatchAsync("1", new { Age = 1 }, created.ETag, idempotencyKey: "k");

        await Assert.ThrowsAsync<StaleETagException>(() => profiles.PatchAsync("1", new { Age = 2 }, created.ETag));
        await Assert.ThrowsAsync<NotFoundException>(() => profiles.PatchAsync("2", new { Age = 2 }));
        await Assert.ThrowsAsync<NotFoundException>(() =>
            db.TransactAsync(tx => tx.Table(profiles).PatchAsync("2", new { Age = 2 }))
        );
        await Assert.ThrowsAsync<InvalidRequestException>(() =>
            profiles.PatchAsync("1", new { Age = 2 }, created.ETag, "k")
        );
        Assert.Equal(first.ETag, (await profiles.PatchAsync("1", new { Age = 1 }, created.ETag, "k")).ETag);
    }

    [Fact]
    public async Task What_another_program_stored_stays_as_it_is_and_a_broken_record_can_be_mended()
    {
        var raw = await db.DefineTableAsync<JsonElement>("t");
        await raw.CreateAsync(
            "1",
            """{"e_mail": "a", "nickname": null, "Age": 1, "extra": 1.10, "home": {"zip_code": "1", "x": 1}}""".Json()
        );
        await raw.CreateAsync("2", """{"e_mail": "b", "nickname": null, "age": 1.5}""".Json());
        var profiles = db.Table<SmartProfile>("t");

        await profiles.PatchAsync("1", new { Age = 2, Home = new { City = "Oslo" } });
        Assert.Equal(
            """{"e_mail":"a","nickname":null,"age":2,"extra":1.10,"home":{"zip_code":"1","x":1,"city":"Oslo"}}""",
            (await StoredAsync()).ToJsonString()
        );
        Assert.Equal(2, (await profiles.PatchAsync("2", new { Age = 2 })).Value.Age);
    }

    [Fact]
    public async Task A_patch_runs_the_setter_and_keeps_what_the_type_cannot_read_which_an_update_refuses_to_erase()
    {
        var accounts = await db.DefineTableAsync<Account>("t", table =>
            table.Unique("folded", account => account.Folded)
        );
        var account = new Account { Email = "ada" };
        account.Deposit(100);
        await accounts.CreateAsync("1", account);

        await accounts.PatchAsync("1", new { Email = "eve" });
        var refusal = await Assert.ThrowsAsync<InvalidRequestException>(() => accounts.UpdateAsync("1", old => old));
        await Assert.ThrowsAsync<InvalidRequestException>(() =>
            db.TransactAsync(tx => tx.Table(accounts).UpdateAsync("1", old => old))
        );

        Assert.Contains("[JsonInclude]", refusal.Message, StringComparison.Ordinal);
        var stored = await StoredAsync();
        Assert.Equal($"EVE 100 {account.Id}", $"{stored["folded"]} {stored["balance"]} {stored["id"]}");
    }

    [Fact]
    public async Task A_property_of_the_patch_finds_the_entry_of_its_name_or_is_refused()
    {
        var stocks = await db.DefineTableAsync<Stock>("t");
        await stocks.CreateAsync("1", new Stock(new() { ["Lamp"] = 1, ["Desk"] = 1 }, new() { [Status.Active] = 1 }));

        var patch = new { ByName = new { Lamp = 5, Desk = (int?)null }, ByStatus = new { Active = 5 } };
        await stocks.PatchAsync("1", patch);
        await Assert.ThrowsAsync<InvalidRequestException>(() =>
            stocks.PatchAsync("1", new { ByStatus = new { Banned = 5 } })
        );

        Assert.Equal("""{"byName":{"Lamp":5},"byStatus":{"Active":5}}""", (await StoredAsync()).ToJsonString());
    }

    [Fact]
    public async Task A_record_that_cannot_be_read_is_named_in_the_error()
    {
        var raw = await db.DefineTableAsync<JsonElement>("t");
        await raw.CreateAsync("broken", """{"e_mail": 7}""".Json());

        var error = await Assert.ThrowsAsync<JsonException>(() => db.Table<Profile>("t").ListAsync());
        Assert.Contains("'broken'", error.Message, StringComparison.Ordinal);
    }

    private async Task<JsonObject> StoredAsync() => (await db.Table<JsonObject>("t").GetAsync("1"))!.Value;

    private sealed record Stock(Dictionary<string, int> ByName, Dictionary<Status, int> ByStatus);

    private sealed class Account
    {
        public Guid Id { get; } = Guid.NewGuid();

        public string Email
        {
            get;
            set
            {
                field = value;
                Folded = value.ToUpperInvariant();
            }
        } = "";

        public string Folded { get; set; } = "";

        public decimal Balance { get; private set; }

        public void Deposit(decimal amount) => Balance += amount;
    }
}
