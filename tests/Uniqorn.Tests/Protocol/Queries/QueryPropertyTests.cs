using System.Globalization;
using System.Numerics;
using System.Text.Json;
using System.Text.Json.Nodes;
using Uniqorn.Tests.Fixtures;

namespace Uniqorn.Tests.Protocol.Queries;

/// <summary>Random queries against a sort in memory, which compares what each value was made from.</summary>
public sealed class QueryPropertyTests
{
    private const int Records = 100;
    private const int Queries = 150;

    // The numbers are whole multiples of a tenth to this power.
    private const int Scale = 45;

    // The last two are beyond the basic plane, and in UTF-16 they would sort before the two ahead of them.
    private static readonly int[] CodePoints = [0, 1, ' ', 'A', 'a', 'b', 0xE9, 0xE000, 0xFFFD, 0x1F600, 0x10FFFF];

    private static readonly Comparer<Sample?> ByMeaning = Comparer<Sample?>.Create(Compare);

    // To a store, all kinds are bytes, and text has the widest range of them.
    [Theory]
    [InlineData(OrderAs.Number, ShardProvider.InMemory)]
    [InlineData(OrderAs.Time, ShardProvider.InMemory)]
    [InlineData(OrderAs.Text, ShardProvider.Sqlite)]
    [InlineData(OrderAs.Text, ShardProvider.PostgreSql)]
    [InlineData(OrderAs.Text, ShardProvider.MySql)]
    [InlineData(OrderAs.Text, ShardProvider.Redis)]
    public async Task A_query_gives_what_a_sort_in_memory_gives(OrderAs kind, ShardProvider provider)
    {
        var random = new Random((10 * (int)kind) + (int)provider);
        await using var node = await Embedded.StartAsync(
            Embedded.Options(await Servers.NewShardsAsync(provider, "a", "b"))
        );
        var table = await node.Db.DefineTableAsync<JsonObject>("t", t =>
        {
            t.Index(new IndexDefinition("grouped", ["group"]) { OrderBy = "v", OrderAs = kind });
            t.Index(new IndexDefinition("all", []) { OrderBy = "v", OrderAs = kind });
        });

        // The second round moves every record, so the queries also meet garbage.
        Item[] items = [];
        for (var round = 0; round < 2; round++)
        {
            items = [.. Enumerable.Range(0, Records).Select(number => DrawItem(random, kind, number))];
            await Task.WhenAll(items.Select(item => table.UpsertAsync(item.Id, item.Value)));
        }

        var found = 0;
        for (var number = 0; number < Queries; number++)
        {
            var (query, expected) = DrawQuery(random, kind, table, items);
            Assert.Equal(expected, await ReadIdsAsync(query, limit: random.GetItems([3, 20, 1000], 1)[0]));
            found += expected.Length;
        }

        Assert.InRange(found, 10 * Queries, Records * Queries);
    }

    private static async Task<List<string>> ReadIdsAsync(Query<JsonObject> query, int limit)
    {
        List<string> ids = [];
        string? cursor = null;
        do
        {
            var page = await query.PageAsync(limit, cursor);
            Assert.InRange(page.Items.Count, 0, limit);
            ids.AddRange(page.Items.Select(item => item.Id));
            cursor = page.Cursor;
        } while (cursor is not null);

        return ids;
    }

    private static (Query<JsonObject>, string[]) DrawQuery(
        Random random,
        OrderAs kind,
        Table<JsonObject> table,
        Item[] items
    )
    {
        var query = table.Query("all");
        IEnumerable<Item> expected = items;
        if (random.Next(2) == 0)
        {
            var group = random.Next(2);
            query = table.Query("grouped", group);
            expected = expected.Where(item => item.Group == group);
        }

        if (DrawBound() is { } from)
        {
            query = query.From(from.Json);
            expected = expected.Where(item => item.Sample is not null && Compare(item.Sample, from) >= 0);
        }

        if (DrawBound() is { } to)
        {
            query = query.To(to.Json);
            expected = expected.Where(item => item.Sample is not null && Compare(item.Sample, to) < 0);
        }

        if (kind is OrderAs.Text && random.Next(3) == 0)
        {
            var prefix = DrawText(random, longest: 2).Json.GetString()!;
            query = query.WithPrefix(prefix);
            expected = expected.Where(item =>
                item.Sample?.Json.GetString()!.StartsWith(prefix, StringComparison.Ordinal) == true
            );
        }

        expected = expected.OrderBy(item => item.Sample, ByMeaning).ThenBy(item => item.Id, StringComparer.Ordinal);
        if (random.Next(2) == 0)
        {
            query = query.Descending();
            expected = expected.Reverse();
        }

        return (query, [.. expected.Select(item => item.Id)]);

        // A stored value shows whether a bound includes its own.
        Sample? DrawBound() =>
            random.Next(4) switch
            {
                0 => items[random.Next(items.Length)].Sample,
                1 => Draw(random, kind),
                _ => null,
            };
    }

    private static Item DrawItem(Random random, OrderAs kind, int number)
    {
        var group = random.Next(2);
        var value = new JsonObject { ["group"] = group };
        var sample = random.Next(8) == 0 ? null : Draw(random, kind);
        if (sample is not null || random.Next(2) == 0)
        {
            value["v"] = JsonNode.Parse(sample?.Json.GetRawText() ?? "null");
        }

        return new Item($"{number}", group, sample, value);
    }

    private static Sample Draw(Random random, OrderAs kind) =>
        kind switch
        {
            OrderAs.Number => DrawNumber(random),
            OrderAs.Time => DrawTime(random),
            _ => DrawText(random, longest: 4),
        };

    private static Sample DrawText(Random random, int longest)
    {
        var points = random.GetItems(CodePoints, random.Next(longest + 1));
        var text = string.Concat(points.Select(char.ConvertFromUtf32));
        return new Sample(JsonSerializer.SerializeToElement(text), [.. points.Select(point => new BigInteger(point))]);
    }

    /// <summary>Few digits are used, so that long numbers often differ only near their ends, or not at all.</summary>
    private static Sample DrawNumber(Random random)
    {
        var length = random.GetItems([1, 2, 3, 39], 1)[0];
        var tail = new string(random.GetItems("0019".ToCharArray(), Math.Min(length, 3)));
        var digits = BigInteger.Parse(tail.PadLeft(length, '7'), CultureInfo.InvariantCulture);
        var decimals = random.GetItems([0, 0, 1, 2, 40, -3], 1)[0];
        var sign = random.Next(2) == 0 ? "-" : "";

        var text = FormattableString.Invariant($"{sign}{digits}e{-decimals}");
        if (decimals >= 0 && random.Next(2) == 0)
        {
            var padded = digits.ToString(CultureInfo.InvariantCulture).PadLeft(decimals + 1, '0');
            text = sign + padded.Insert(padded.Length - decimals, ".") + "0";
        }

        var scaled = digits * BigInteger.Pow(10, Scale - decimals);
        var json = random.Next(4) == 0 ? $"\"{text}\"" : text;
        return new Sample(json.Json(), [sign is "-" ? -scaled : scaled]);
    }

    private static Sample DrawTime(Random random)
    {
        var year = random.GetItems([2, 1969, 2031, 2031, 9998], 1)[0];
        var ticks = random.GetItems([0, 0, 1, 5_000_000, 5_100_000], 1)[0];
        var instant = new DateTimeOffset(year, 12, 31, 22, 0, 0, TimeSpan.Zero)
            .AddHours(random.Next(4))
            .AddTicks(ticks);
        var local = instant.ToOffset(TimeSpan.FromMinutes(30 * random.Next(-24, 25)));

        var text = random.Next(3) switch
        {
            0 => local.ToString("O", CultureInfo.InvariantCulture),
            1 => local.ToString("yyyy-MM-ddTHH:mm:ss.FFFFFFFzzz", CultureInfo.InvariantCulture),
            _ => instant.ToString("yyyy-MM-dd HH:mm:ss.FFFFFFF", CultureInfo.InvariantCulture),
        };
        return new Sample(JsonSerializer.SerializeToElement(text), [instant.UtcTicks]);
    }

    private static int Compare(Sample? left, Sample? right)
    {
        if (left is null || right is null)
        {
            return (left is not null).CompareTo(right is not null);
        }

        return left.Meaning.AsSpan().SequenceCompareTo(right.Meaning);
    }

    /// <param name="Json">The value as it is stored.</param>
    /// <param name="Meaning">Its code points, its size or its instant.</param>
    private sealed record Sample(JsonElement Json, BigInteger[] Meaning);

    private sealed record Item(string Id, int Group, Sample? Sample, JsonObject Value);
}
