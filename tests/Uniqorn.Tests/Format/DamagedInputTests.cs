using System.Buffers.Text;
using System.IO.Compression;
using System.Text;
using System.Text.Json;
using CsCheck;
using Microsoft.Data.Sqlite;
using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Counters.Regions;
using Uniqorn.Protocol.Counters.Replica;
using Uniqorn.Protocol.Keys;
using Uniqorn.Protocol.Locking;
using Uniqorn.Protocol.Records;
using Uniqorn.Protocol.Routing;
using Uniqorn.Protocol.Storage;
using Uniqorn.Protocol.Tables;
using Uniqorn.Protocol.Transactions;
using Uniqorn.Tests.Fixtures;

namespace Uniqorn.Tests.Format;

/// <summary>The protocol's own parsers give a clear error for damaged input, and never hang, crash or swell.</summary>
public sealed class DamagedInputTests
{
    // The first cases also pay for the tables of Unicode, and for what the runtime sets up.
    private const long MostBytes = 8 * 1024 * 1024;

    private static readonly Dictionary<RowKind, Func<byte[], object>> Decoders = new()
    {
        [RowKind.Record] = RecordRow.Decode,
        [RowKind.Index] = IndexRow.Decode,
        [RowKind.Status] = Status.Decode,
        [RowKind.Table] = Table.Decode,
        [RowKind.Counter] = CounterRow.Decode,
        [RowKind.Region] = RegionBook.Decode,
        [RowKind.Identity] = ShardIdentity.Decode,
    };

    private static readonly Lazy<List<(RowKey Key, byte[] Body)>> Rows = new(ReadFixture);

    public static TheoryData<string> Kinds => [.. Decoders.Keys.Select(kind => $"{kind}")];

    [Theory, MemberData(nameof(Kinds))]
    public Task A_damaged_row_is_reported_as_damaged(string kindName)
    {
        var kind = Enum.Parse<RowKind>(kindName);
        var bodies = Rows.Value.Where(row => row.Key.Kind == kind).Select(row => row.Body);

        return Damage.AssertClearAsync<InvalidDataException>(Damage.Of(bodies), MostBytes, body =>
            Decoders[kind](body)
        );
    }

    [Fact]
    public Task A_damaged_receipt_is_reported_as_damaged()
    {
        var rows = Rows.Value.Where(row => row.Key is { Kind: RowKind.Record, Name: "" });
        var contents = rows.Select(row => RecordRow.Decode(row.Body).Content).OfType<Content>();

        return Damage.AssertClearAsync<InvalidDataException>(
            Damage.Of(contents.Select(content => content.Value.ToArray())),
            MostBytes,
            body => Receipt.Decode(body)
        );
    }

    [Fact]
    public Task A_damaged_letter_from_a_region_is_invalid()
    {
        var counters = Rows.Value.Where(row => row.Key.Kind is RowKind.Counter);
        Note[] notes = [.. counters.Select(row => new Note("lamps", CounterRow.Decode(row.Body).State))];
        var letter = new Letter("east", "west", default, [], ["east", "west"], [], notes, "lamps");

        return Damage.AssertClearAsync<FailureException>(Damage.Of([letter.Encode()]), MostBytes, bytes =>
            Letter.Decode(bytes)
        );
    }

    [Fact]
    public Task A_damaged_pointer_or_filter_is_invalid_or_can_be_followed()
    {
        string[] sound = ["/a/*/b~1c~0 {}", "/a/0/0 {\"/a/1\":[1.5e3,null,\"x\"]}", "a {\"t\":true}"];
        var value = JsonElement.Parse("""{"a": [{"b/c~": "x"}, [1], null], "t": true}""");

        return Damage.AssertClearAsync<FailureException>(
            Damage.Of(sound.Select(text => text.Utf8())),
            MostBytes,
            Follow
        );

        void Follow(byte[] bytes)
        {
            var parts = Encoding.UTF8.GetString(bytes).Split(' ', 2);
            var rule = new KeyRule("k", [parts[0]], [FieldMatch.Exact], where: parts.ElementAtOrDefault(1));
            rule.ValuesOf(value);
        }
    }

    [Theory]
    [InlineData("Number", "-12345.6789e+123")]
    [InlineData("Time", "2031-05-17T09:30:00.123456789+02:00")]
    public Task A_damaged_number_or_time_is_invalid_or_has_a_place(string kind, string sound)
    {
        var order = new Ordering("i", "v", Enum.Parse<OrderKind>(kind));

        return Damage.AssertClearAsync<FailureException>(Damage.Of([sound.Utf8()]), MostBytes, bytes =>
            order.PlaceIn(JsonSerializer.SerializeToElement(new { v = Encoding.UTF8.GetString(bytes) }))
        );
    }

    [Theory, InlineData(false), InlineData(true)]
    public async Task A_damaged_cursor_is_invalid_or_leads_to_records_of_its_own_table(bool isQuery)
    {
        var db = new InlineEngine().Db;
        var others = await db.DefineUsersAsync("user");
        var users = await db.DefineTableAsync<User>("users", t => t.Index("all", orderBy: user => user.Email));
        await others.CreateAsync("foreign", new User("foreign"));
        await Task.WhenAll("abcd".Select(letter => users.CreateAsync($"own-{letter}", new User($"{letter}"))));
        Func<string?, Task<Page<User>>> readAsync = isQuery
            ? cursor => users.Query("all").PageAsync(limit: 2, cursor)
            : cursor => users.WithPrefix("own").Descending().PageAsync(limit: 2, cursor);
        var sound = (await readAsync(null)).Cursor!;

        var ofText = Damage.Of([sound.Utf8()]);
        var ofBytes = Damage.Of([Base64Url.DecodeFromChars(sound)]).Select(bytes => Base64Url.EncodeToUtf8(bytes));
        var cursors = Gen.Frequency<byte[]>((20, ofText), (20, ofBytes), (1, Gen.Const(sound.Utf8())));
        await Damage.AssertClearAsync<InvalidRequestException>(cursors, MostBytes, Read);

        void Read(byte[] cursor)
        {
            var page = readAsync(Encoding.UTF8.GetString(cursor)).GetAwaiter().GetResult();
            Assert.All(page.Items, record => Assert.StartsWith("own-", record.Id, StringComparison.Ordinal));
        }
    }

    /// <summary>The rows of the latest fixture, which has every kind and every optional field but the tombstones.</summary>
    private static List<(RowKey Key, byte[] Body)> ReadFixture()
    {
        var folder = Servers.NewFolder();
        ZipFile.ExtractToDirectory(Repository.PathOf("tests/Uniqorn.Tests/Format/version-2.zip"), folder);
        List<(RowKey, byte[])> rows = [];
        foreach (var file in Directory.GetFiles(folder, "d?.db").Order())
        {
            using var connection = new SqliteConnection($"Data Source={file};Pooling=false");
            connection.Open();
            using var query = new SqliteCommand("SELECT key, body FROM uniqorn_rows ORDER BY key", connection);
            using var reader = query.ExecuteReader();
            while (reader.Read())
            {
                rows.Add((new RowKey(reader.GetFieldValue<byte[]>(0)), reader.GetFieldValue<byte[]>(1)));
            }
        }

        return rows;
    }
}
