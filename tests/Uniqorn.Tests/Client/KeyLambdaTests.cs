using System.Linq.Expressions;
using System.Text.Json;
using System.Text.Json.Serialization;
using Uniqorn.Tests.Fixtures;

namespace Uniqorn.Tests.Client;

/// <summary>Keys that are declared by lambdas, and the values that they are looked up by.</summary>
public sealed class KeyLambdaTests
{
    private static readonly Profile Ada = new() { Email = "ada", Nickname = "al" };

    private readonly UniqornClient db = new InlineEngine().Db;

    [Fact]
    public void Fields_become_the_pointers_that_the_JSON_has()
    {
        AssertFields("/mails/*/address", p => p.Mails.Select(mail => mail.Address));
        AssertFields("/mails/*/address", p => p.Mails.Select(mail => mail.Address).ToArray());
        AssertFields("age /mails/*/kind", p => new { p.Age, Kinds = p.Mails.Select(mail => mail.Kind) });
        AssertFields("/mails/*/address /mails/*/kind", p => p.Mails.Select(mail => new { mail.Address, mail.Kind }));
        AssertFields("/home/zip_code favourite", p => new { p.Home!.Zip, p.Favourite });
        AssertFields("deletedAt", p => p.DeletedAt!.Value);
        AssertFields("/payment/iban", p => ((Transfer)p.Payment!).Iban);
    }

    [Fact]
    public void Conditions_become_the_values_that_the_JSON_has()
    {
        Status[] listed = [Status.Active, Status.Banned];
        List<string> plans = ["pro", "team"];
        AssertWhere("""{"deletedAt":null}""", p => p.DeletedAt == null);
        AssertWhere("""{"deletedAt":null}""", p => !p.DeletedAt.HasValue);
        AssertWhere("""{"isGuest":true,"points":5}""", p => p.IsGuest && 5 == p.Points);
        AssertWhere("""{"status":["Active","Banned"]}""", p => p.Status == Status.Active || p.Status == Status.Banned);
        AssertWhere("""{"status":["Active","Banned"]}""", p => listed.Contains(p.Status));
        AssertWhere("""{"plan":["pro","team"],"/home/zip_code":"1"}""", p =>
            plans.Contains(p.Plan!) && p.Home!.Zip == "1"
        );
        AssertWhere("""{"credit":250}""", p => p.Credit == 2.5m);

        // A record without the member reads as its default.
        AssertWhere("""{"isGuest":[false,null]}""", p => !p.IsGuest);
        AssertWhere("""{"status":["Invited",null]}""", p => p.Status == Status.Invited);
    }

    [Fact]
    public void A_lambda_that_cannot_be_translated_is_refused_with_what_to_write()
    {
        (Expression<Func<Profile, object?>> Fields, string Advice)[] fields =
        [
            (p => p.Email.ToUpperInvariant(), "KeyMatch.IgnoreCase"),
            (p => p.Email + p.Age, "computes it"),
            (p => p.Mails.Where(mail => mail.Kind == "work").Select(mail => mail.Address), "computes it"),
            (p => p.Email.Length, "not written"),
            (p => p.Favourite.Value, "not written"),
            (p => p.Limits.Select(limit => limit.Key), "array"),
            (p => p.Home, "x => x.Home.Zip"),
            (p => p.Mails, "x => x.Mails.Select(e => e.Address)"),
            (p => p, "must be a property"),
        ];
        Assert.All(fields, pair =>
            Assert.Contains(pair.Advice, RefusalOf(table => table.Unique("k", pair.Fields)), StringComparison.Ordinal)
        );

        Expression<Func<Profile, bool>>[] conditions =
        [
            p => p.DeletedAt != null,
            p => p.DeletedAt.HasValue,
            p => p.Age > 17,
            p => p.Age == p.Points,
            p => p.Age == 1 || p.IsGuest,
            p => p.Age == 1 && p.Age == 2,
            p => !(p.Age == 1),
            p => p.Email.Contains('@'),
            p => "abc".Contains(p.Email),
            p => p.Home == new Place("1", null),
            p => (int)p.Credit == 1,
            p => p.Age == 1.5,
            p => (int)p.Points!.Value == 1,
            p => p.DeletedAt == DateTimeOffset.UnixEpoch,
            p => new HashSet<string>(StringComparer.OrdinalIgnoreCase) { "a" }.Contains(p.Email),
            p => true,
        ];
        Assert.All(conditions, where =>
            Assert.Contains(
                "bool property",
                RefusalOf(table => table.Unique("k", p => p.Email, where)),
                StringComparison.Ordinal
            )
        );
    }

    [Fact]
    public void A_key_that_the_options_would_leave_without_a_field_is_refused()
    {
        var noComputed = new UniqornClient(
            db.Connection,
            new JsonSerializerOptions { IgnoreReadOnlyProperties = true }
        );
        var preserving = new UniqornClient(
            db.Connection,
            new JsonSerializerOptions { ReferenceHandler = ReferenceHandler.Preserve }
        );

        Assert.Throws<InvalidRequestException>(() =>
            noComputed.Declare<SmartProfile>("t", t => t.Unique("k", p => p.Login))
        );
        Assert.Throws<InvalidRequestException>(() =>
            preserving.Declare<Profile>("t", t => t.Unique("k", p => p.Mails.Select(mail => mail.Address)))
        );
    }

    [Fact]
    public void A_member_that_a_record_lacks_counts_as_its_initializer_says()
    {
        var definition = db.Declare<Switch>("t", table => table.Unique("k", s => s.Name, where: s => s.IsOn));
        Assert.Equal("""{"isOn":[true,null]}""", definition.Keys[0].Where);
    }

    [Fact]
    public async Task A_key_on_a_wrapper_is_refused_at_once_and_one_on_its_value_works()
    {
        var refusal = await Assert.ThrowsAsync<InvalidRequestException>(() =>
            db.DefineTableAsync<Product>("t", table => table.Unique("sku", product => product.Sku))
        );
        Assert.Contains("x => x.Sku.Value", refusal.Message, StringComparison.Ordinal);

        var products = await db.DefineTableAsync<Product>("t", table =>
            table.Unique("sku", product => product.Sku.Value)
        );
        await products.CreateAsync("1", new Product(new Sku("lamp")));
        Assert.Equal("1", (await products.FindAsync("sku", new Sku("lamp")))?.Id);
    }

    [Fact]
    public async Task A_soft_delete_frees_the_email_and_the_restore_finds_it_taken()
    {
        var profiles = await DefineAsync();
        await profiles.CreateAsync("1", Ada);
        await profiles.PatchAsync("1", new { DeletedAt = DateTimeOffset.UnixEpoch });
        Assert.Null(await profiles.FindAsync("email", "ada"));

        await profiles.CreateAsync("2", Ada with { Email = "ADA" });
        var refusal = await Assert.ThrowsAsync<DuplicateKeyException>(() =>
            profiles.UpdateAsync("1", old => old with { DeletedAt = null })
        );
        Assert.Equal("duplicate-key", refusal.Code);

        // An unchanged declaration leaves the key as it is, and another is not taken for it.
        Assert.Equal(KeyState.Ready, (await (await DefineAsync()).GetDefinitionAsync()).Keys.Single().State);
        await Assert.ThrowsAsync<AlreadyExistsException>(() =>
            db.DefineTableAsync<Profile>("t", table => table.Unique("email", p => p.Email, KeyMatch.IgnoreCase))
        );

        Task<Table<Profile>> DefineAsync() =>
            db.DefineTableAsync<Profile>("t", table =>
                table.Unique("email", p => p.Email, KeyMatch.IgnoreCase, where: p => p.DeletedAt == null)
            );
    }

    [Theory, InlineData(false), InlineData(true)]
    public async Task A_lookup_spells_its_value_as_the_record_does(bool isGenerated)
    {
        var client = new UniqornClient(
            db.Connection,
            isGenerated ? GeneratedContracts.Default.Options : JsonSerializerOptions.Web
        );
        var profiles = await client.DefineTableAsync<Profile>("t", table =>
            table
                .Unique("status", p => p.Status)
                .Unique("sku", p => p.Favourite)
                .Unique("both", p => new { p.Email, p.Credit }, [KeyMatch.IgnoreCase, KeyMatch.Exact])
                .Unique("left", p => p.DeletedAt, KeyMatch.Time)
                .Unique("mail", p => p.Mails.Select(mail => mail.Address))
        );
        var left = new DateTimeOffset(2031, 5, 17, 9, 30, 0, TimeSpan.FromHours(2));
        await profiles.CreateAsync(
            "1",
            Ada with
            {
                Status = Status.Active,
                Credit = 19m,
                DeletedAt = left,
                Mails = [new("a"), new("b")],
            }
        );

        (string Key, object Value)[] lookups =
        [
            ("status", Status.Active),
            ("status", "Active"),
            ("sku", new Sku("none")),
            ("both", new object[] { "ADA", 19.0m }),
            ("both", ("ada", 19m)),
            ("both", ("ada", 19)),
            ("both", new { Email = "ada", Credit = 19m }),
            ("both", new { Credit = 19m, Email = "ada" }),
            ("both", new { Amount = 19m, Email = "ada" }),
            ("left", left.ToUniversalTime()),
            ("left", left.UtcDateTime),
            ("mail", "b"),
        ];
        foreach (var (key, value) in lookups)
        {
            Assert.Equal(("1", key), ((await profiles.FindAsync(key, value))?.Id, key));
            Assert.Equal("1", (await client.TransactAsync(tx => tx.Table(profiles).FindAsync(key, value)))?.Id);
        }

        Assert.Null(await profiles.FindAsync("status", Status.Banned));
        await Assert.ThrowsAsync<InvalidRequestException>(() => profiles.FindAsync("both", new { Email = "ada" }));
        await Assert.ThrowsAsync<InvalidRequestException>(() => profiles.FindAsync("both", ("ada", (int?)null)));
        await Assert.ThrowsAsync<InvalidRequestException>(() =>
            profiles.FindAsync("both", new { Who = "ada", Amount = 19m })
        );
        await Assert.ThrowsAsync<NotFoundException>(() => profiles.FindAsync("other", Status.Active));
    }

    private void AssertFields(string expected, Expression<Func<Profile, object?>> fields) =>
        Assert.Equal(expected.Split(' '), KeyOf(table => table.Unique("k", fields)).Fields);

    private void AssertWhere(string expected, Expression<Func<Profile, bool>> where) =>
        Assert.Equal(expected, KeyOf(table => table.Unique("k", p => p.Email, where)).Where);

    private string RefusalOf(Action<TableBuilder<Profile>> declare) =>
        Assert.Throws<InvalidRequestException>(() => KeyOf(declare)).Message;

    private KeyDefinition KeyOf(Action<TableBuilder<Profile>> declare) => db.Declare("t", declare).Keys.Single();

    private sealed record Product(Sku Sku);

    private sealed class Switch
    {
        public string? Name { get; set; }

        public bool IsOn { get; set; } = true;
    }
}
