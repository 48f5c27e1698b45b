using System.Dynamic;
using System.Text.Json;
using System.Text.Json.Serialization;
using CsCheck;
using Uniqorn.Tests.Fixtures;

namespace Uniqorn.Tests.Client;

/// <summary>Random patches of random records. A failure prints the seed that replays it.</summary>
public sealed class PatchPropertyTests
{
    private static readonly Gen<string> Text = Gen.OneOf("a", "Bb", "é😀", "1000");
    private static readonly Gen<Place> Places = Gen.Select(Text, Text.Null())
        .Select((zip, city) => new Place(zip, city));
    private static readonly Gen<Payment> Payments = Gen.OneOf(
        Gen.Select(Text, Gen.Int).Select(Payment (holder, digits) => new Card(holder, digits)),
        Gen.Select(Text, Text).Select(Payment (holder, iban) => new Transfer(holder, iban))
    );

    private static readonly Gen<Edit> SoundEdits = Gen.OneOf(
        Of("Email", Text, (old, value) => old with { Email = value }),
        Of("e_mail", Text, (old, value) => old with { Email = value }),
        Of("Nickname", Text.Null(), (old, value) => old with { Nickname = value }),
        Of("Age", Gen.Int[0, 2], (old, value) => old with { Age = value }),
        Of("Points", Gen.Int.Nullable(), (old, value) => old with { Points = value }),
        Of("Plan", Text.Null(), (old, value) => old with { Plan = value }),
        Of("Status", Gen.Enum<Status>(), (old, value) => old with { Status = value }),
        Of("Credit", Gen.Int[-99, 99], (old, value) => old with { Credit = value }),
        Of("Credit", Gen.Int[0, 999].Select(cents => cents / 100m), (old, value) => old with { Credit = value }),
        Of("Favourite", Text.Select(text => new Sku(text)), (old, value) => old with { Favourite = value }),
        Of("Home", Places.Null(), (old, value) => old with { Home = value }),
        Of("Payment", Payments.Null(), (old, value) => old with { Payment = value }),
        Of("Mails", Text.Select(text => new Mail(text)).List[0, 2], (old, value) => old with { Mails = [.. value] }),
        Of("IsGuest", Gen.Bool, (old, value) => old with { IsGuest = value })
    );

    /// <summary>These can be made with <c>with</c> on some records or on none.</summary>
    private static readonly Gen<Edit> DoubtfulEdits = Gen.OneOf(
        Of("Home", Text.Select(zip => new { Zip = zip }), (old, value) =>
            old with
            {
                Home = (old.Home ?? new Place("")) with { Zip = value.Zip },
            }
        ),
        Of("Payment", Gen.Int.Select(digits => new { Digits = digits }), (old, value) =>
            old.Payment is Card card ? old with { Payment = card with { Digits = value.Digits } } : null
        ),
        Of("Tag", Gen.OneOf("", "new"), (old, value) =>
            old is SmartProfile smart && value is not "" ? smart with { Tag = value } : null
        ),
        Of("Age", Gen.OneOf<object?>(1.5, null, "x", 1e20), (_, _) => null),
        Of("Email", Gen.OneOf<object?>(null, 7), (_, _) => null),
        Of("Login", Gen.Const("never"), (_, _) => null),
        Of("Emial", Text, (_, _) => null)
    );

    private static readonly Gen<Edit[]> Patches = Gen.Frequency((5, SoundEdits), (1, DoubtfulEdits))
        .Array[1, 3]
        .Select(edits => edits.DistinctBy(edit => edit.Name is "e_mail" ? "Email" : edit.Name).ToArray());

    public static TheoryData<string> OptionNames => ["web", "without nulls", "snake case", "generated"];

    [Theory, MemberData(nameof(OptionNames))]
    public async Task A_patch_gives_what_with_gives_or_is_refused_and_changes_nothing(string optionName)
    {
        var options = OptionsOf(optionName);
        var db = new UniqornClient(new InlineEngine().Db.Connection, options);
        await CheckAsync(db, options, new Profile { Email = "", Nickname = null });
        await CheckAsync(db, options, new SmartProfile { Email = "", Nickname = null });
    }

    private static async Task CheckAsync<T>(UniqornClient db, JsonSerializerOptions options, T blank)
        where T : Profile
    {
        var table = await db.DefineTableAsync<T>(typeof(T).Name);
        var raw = new UniqornClient(db.Connection).Table<JsonElement>(table.Name);
        HashSet<bool> outcomes = [];
        await Gen.Select(SoundEdits.Array[0, 12], Patches, Gen.Bool).SampleAsync(CheckOneAsync, iter: 400, threads: 1);
        Assert.Equal(2, outcomes.Count);

        async Task CheckOneAsync(Edit[] setUp, Edit[] edits, bool inTransaction)
        {
            var before = (await table.UpsertAsync("1", (T)(With(blank, setUp)! with { Nickname = "al" }))).Record;
            var expected = (T?)With(before.Value, edits);
            var patch = new ExpandoObject();
            Array.ForEach(edits, edit => patch.TryAdd(edit.Name, edit.Value));

            var refusal = await Xunit.Record.ExceptionAsync(() =>
                inTransaction
                    ? db.TransactAsync(tx => tx.Table(table).PatchAsync("1", patch))
                    : table.PatchAsync("1", patch)
            );

            var after = (await table.GetAsync("1"))!;
            outcomes.Add(refusal is null);
            if (expected is null)
            {
                Assert.IsType<InvalidRequestException>(refusal);
                Assert.Equal(before.ETag, after.ETag);
                return;
            }

            Assert.Null(refusal);
            Assert.Equal(JsonSerializer.Serialize(expected), JsonSerializer.Serialize(after.Value));
            AssertComputedAreStored(
                (await raw.GetAsync("1"))!.Value,
                JsonSerializer.SerializeToElement(expected, options)
            );
        }
    }

    /// <summary>Keys come from the stored JSON, and not from what reading it would compute.</summary>
    private static void AssertComputedAreStored(JsonElement stored, JsonElement expected)
    {
        foreach (var name in new[] { "login", "region", "tag" })
        {
            Assert.Equal(TextOf(expected, name), TextOf(stored, name));
        }

        static string? TextOf(JsonElement json, string name) =>
            json.TryGetProperty(name, out var text) ? text.GetString() : null;
    }

    private static Profile? With(Profile? profile, Edit[] edits) =>
        edits.Aggregate(profile, (old, edit) => old is null ? null : edit.With(old));

    private static Gen<Edit> Of<TValue>(string name, Gen<TValue> values, Func<Profile, TValue, Profile?> with) =>
        values.Select(value => new Edit(name, value, old => with(old, value)));

    private static JsonSerializerOptions OptionsOf(string name) =>
        name switch
        {
            "web" => JsonSerializerOptions.Web,
            "without nulls" => new(JsonSerializerDefaults.Web)
            {
                DefaultIgnoreCondition = JsonIgnoreCondition.WhenWritingNull,
            },
            "snake case" => new() { PropertyNamingPolicy = JsonNamingPolicy.SnakeCaseLower },
            _ => GeneratedContracts.Default.Options,
        };

    /// <summary>One member of a patch, and the same change made with <c>with</c>; null if there is none.</summary>
    private sealed record Edit(string Name, object? Value, Func<Profile, Profile?> With)
    {
        public override string ToString() => $"{Name} = {Value}";
    }
}
