using CsCheck;
using Uniqorn.Protocol.Counters.Replica;
using Uniqorn.Protocol.Keys;
using Uniqorn.Protocol.Locking;
using Uniqorn.Protocol.Records;
using Uniqorn.Protocol.Routing;
using Uniqorn.Protocol.Storage;
using Uniqorn.Protocol.Tables;

namespace Uniqorn.Tests.Format;

/// <summary>
/// The stored format. The vectors come from other implementations of XXH64, SHA-256 and Unicode. They must never
/// change.
/// </summary>
public sealed class EncodingTests
{
    private static readonly Gen<string> Text = Gen.OneOf("a", "b", "é", "😀", "/", " ", "\u0001")
        .Array[0, 4]
        .Select(string.Concat);
    private static readonly Gen<Tag> Tags = Gen.Guid.Select(Tag.From);
    private static readonly Gen<Key[]> Keys = Gen.Select(Gen.Int[0, int.MaxValue], Text, Text.Null())
        .Select(
            (number, text, place) => Key.Of(number, [text]) with { Place = place is null ? null : Place.OfText(place) }
        )
        .Array[0, 3];
    private static readonly Gen<Attempt> Attempts = Gen.Select(Tags, Gen.Long, Gen.Int)
        .Select((id, tiebreak, number) => new Attempt(id, new Priority(DateTimeOffset.UnixEpoch, tiebreak), number));

    private static readonly Gen<Content?> Contents = Gen.Select(Tags, Gen.Int, Keys, Gen.Byte.Array[0, 9], Keys)
        .Select((eTag, version, keys, value, marked) => new Content(eTag, version, keys, value) { Unclaimed = marked })
        .Null();

    private static readonly Gen<RecordRow> Records = Gen.Select(
            Contents,
            Contents,
            Attempts.Null(),
            Attempts.Array[0, 2],
            Attempts.Null()
        )
        .Select(
            (content, next, writer, readers, block) =>
                new RecordRow(
                    content,
                    new Locks(writer, readers, block is null ? [] : [new Block(block)]),
                    writer is null ? null : new Intent(writer, writer.Id, next)
                )
        );

    [
        Theory,
        InlineData("users", "42", "727573657273003432", 0x57a2334055a84552, 1362),
        InlineData("t", "a/é😀", "727400612fc3a9f09f9880", 0x639924c55e16bd87, 3463)
    ]
    public void A_record_has_this_row_key_hash_and_bucket(string table, string id, string bytes, ulong hash, int bucket)
    {
        var key = new RecordAddress(table, id).ToRowKey();
        Assert.Equal((bytes, hash, bucket), (Convert.ToHexStringLower(key.Bytes), key.Hash, BucketMap.BucketOf(key)));
    }

    [Theory]
    [InlineData(
        """{"a": " ADA@Example.com\t"}""",
        "a",
        "ae151307e461b7789f26e5749b11142985f0fc3fedbc3f4e3fa6a8f062b55577",
        332
    )]
    [InlineData(
        """{"a": "Straße Éİ"}""",
        "a",
        "7ab23a9892258345c1f3f4a636ad0df3b07a67859038a411f639f904cecd38fb",
        1397
    )]
    [InlineData(
        """{"a": 0.70e1, "b": ""}""",
        "a b",
        "9757491441bda2c6af0e376c0441ac567f6393ada294027152203b4bfb0faec3",
        3188
    )]
    public void A_key_folds_to_this_digest_and_bucket(string value, string fields, string digest, int bucket)
    {
        var key = new KeyAddress(
            "t",
            Table
                .Define("t", [new KeyRule("k", fields.Split(' '), [FieldMatch.IgnoreCase])])
                .KeysOf(System.Text.Encoding.UTF8.GetBytes(value))
                .Single()
        ).ToRowKey();
        Assert.Equal(
            ($"6b740000000000{digest}", bucket),
            (Convert.ToHexStringLower(key.Bytes), BucketMap.BucketOf(key))
        );
    }

    /// <summary>Format version 2.</summary>
    [Theory]
    [InlineData("""{"a": "x", "v": "é\u0000"}""", "Text", "01c4aa01")]
    [InlineData("""{"a": "x", "v": ""}""", "Text", "01")]
    [InlineData("""{"a": "x"}""", "Text", "")]
    [InlineData("""{"a": "x", "v": 120.0}""", "Number", "3335303030333132")]
    [InlineData("""{"a": "x", "v": "-0.012"}""", "Number", "31353030303038377e")]
    [InlineData("""{"a": "x", "v": -0}""", "Number", "32")]
    [InlineData(
        """{"a": "x", "v": "2031-05-17T02:00:00.50+02:00"}""",
        "Time",
        "323033312d30352d31375430303a30303a30302e35"
    )]
    public void An_entry_has_this_row_key_and_the_bucket_of_its_digest_or_else_of_its_id(
        string value,
        string kind,
        string place
    )
    {
        var order = new Ordering("i", "v", Enum.Parse<OrderKind>(kind));
        KeyRule[] indexes =
        [
            KeyRule.OfIndex("i", ["a"], [FieldMatch.Exact], where: null, order),
            KeyRule.OfIndex("all", [], [FieldMatch.Exact], where: null, order),
        ];
        var entries = Table.Define("t", indexes).KeysOf(System.Text.Encoding.UTF8.GetBytes(value));
        var rows = Array.ConvertAll(entries, entry => new KeyAddress(new RecordAddress("t", "42"), entry).ToRowKey());

        Assert.Equal(
            $"6b740000000000e742abc7c8651d42db9d6572cba14b1ce6b7d7f21229cdb399d1f8bdc09ebf65{place}003432",
            Convert.ToHexStringLower(rows[0].Bytes)
        );
        Assert.Equal($"6b740000000001{new string('f', 64)}{place}003432", Convert.ToHexStringLower(rows[1].Bytes));
        Assert.Equal([1050, 697], rows.Select(BucketMap.BucketOf));
        Assert.Equal(entries, rows.Select(row => KeyAddress.Of(row).Key));
    }

    [Fact]
    public void A_counter_has_this_bucket() => Assert.Equal(962, BucketMap.BucketOf(CounterRow.KeyOf("stock/lamp")));

    [Fact]
    public void A_row_key_gives_its_parts_back_and_sorts_within_its_table() =>
        Gen.Select(Text, Text, Text)
            .Sample(
                (table, other, id) =>
                {
                    var (key, start) = (
                        new RecordAddress(table, id + "x").ToRowKey(),
                        RowKey.Of(RowKind.Record, other)
                    );
                    return RecordAddress.Of(key) == new RecordAddress(table, id + "x")
                        && (key.CompareTo(start) > 0 && key.CompareTo(start.EndOfName) < 0) == (table == other);
                },
                iter: 5000
            );

    [Fact]
    public void Two_lists_of_texts_give_one_key_only_if_they_are_equal() =>
        Gen.Select(Text.Array[1, 3], Text.Array[1, 3])
            .Sample((left, right) => (Key.Of(0, left) == Key.Of(0, right)) == left.SequenceEqual(right), iter: 20_000);

    [Fact]
    public void A_record_row_reads_back_whole_and_a_cut_one_is_reported_as_damaged() =>
        Gen.Select(Records, Gen.Double.Unit)
            .Sample(
                (row, cut) =>
                {
                    var (bytes, read) = (row.Encode(), RecordRow.Decode(row.Encode()));
                    Assert.Equal(Parts(row), Parts(read));
                    Assert.Throws<InvalidDataException>(() =>
                        RecordRow.Decode(bytes[..(int)(cut * (bytes.Length - 1))])
                    );
                },
                iter: 3000
            );

    private static object?[] Parts(RecordRow row) =>
        [
            .. Parts(row.Content),
            row.Locks.Writer,
            row.Locks.Readers,
            row.Locks.Blocks,
            row.Intent?.Attempt,
            row.Intent?.CommitId,
            .. Parts(row.Intent?.Content),
        ];

    private static object?[] Parts(Content? content) =>
        [content?.ETag, content?.TableVersion, content?.Keys, content?.Unclaimed, content?.Value.ToArray()];
}
