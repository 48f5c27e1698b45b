using System.Buffers.Binary;
using System.Text;
using Microsoft.Data.Sqlite;
using Uniqorn.Tests.Fixtures;

namespace Uniqorn.Tests.Releases;

/// <summary>What the status row says of the transaction behind an intent or a reservation.</summary>
internal enum Fate
{
    Undecided,
    Committed,
    Aborted,
}

/// <summary>
/// What the rows of a folder of SQLite shards hold, in format version 1. It shares no code with the product, whose
/// reading of the same rows is what is under test.
/// </summary>
internal sealed class RawStore
{
    private const string ReceiptTable = "";
    private const int TagBytes = 16;

    // For each attempt that has a status row, the commit call that won; null while it is pending.
    private readonly Dictionary<Guid, Guid?> statuses = [];

    private RawStore() { }

    /// <summary>The JSON of each record by "table/id", with the intents of committed transactions applied.</summary>
    public Dictionary<string, string> Records { get; } = [];

    public int Receipts { get; private set; }

    /// <summary>Those on records, not on receipts.</summary>
    public List<Fate> Intents { get; } = [];

    public List<Fate> Reservations { get; } = [];

    public bool HasEveryKindOfUnfinishedWork =>
        Receipts > 0
        && Intents.Contains(Fate.Committed)
        && Intents.Contains(Fate.Undecided)
        && Reservations.Contains(Fate.Committed)
        && Reservations.Contains(Fate.Undecided);

    /// <summary>The silo must be frozen or dead.</summary>
    public static RawStore Read(string folder)
    {
        var rows = Directory.GetFiles(folder, "d?.db").SelectMany(ReadShard).ToLookup(row => (char)row.Key[0]);
        var store = new RawStore();
        foreach (var (key, body) in rows['s'])
        {
            store.AddStatus(key, new Fields(body));
        }

        foreach (var (key, body) in rows['r'])
        {
            store.AddRecord(key, new Fields(body));
        }

        foreach (var (_, body) in rows['c'])
        {
            store.AddCounter(new Fields(body));
        }

        return store;
    }

    public override string ToString() =>
        $"{Records.Count} records, {Receipts} receipts, intents {Tally(Intents)}, reservations {Tally(Reservations)}";

    private static string Tally(List<Fate> fates) => string.Join(' ', fates.Order().CountBy(fate => fate));

    // It reads a copy: a frozen silo may hold SQLite's locks, and the log must be left for the next silo to recover.
    private static List<(byte[] Key, byte[] Body)> ReadShard(string file)
    {
        var scratch = Servers.NewFolder();
        var copy = Path.Combine(scratch, "shard.db");
        File.Copy(file, copy);
        File.Copy($"{file}-wal", $"{copy}-wal");

        List<(byte[], byte[])> rows = [];
        using (var connection = new SqliteConnection($"Data Source={copy};Pooling=false"))
        {
            connection.Open();
            using var query = new SqliteCommand("SELECT key, body FROM uniqorn_rows", connection);
            using var reader = query.ExecuteReader();
            while (reader.Read())
            {
                rows.Add((reader.GetFieldValue<byte[]>(0), reader.GetFieldValue<byte[]>(1)));
            }
        }

        Directory.Delete(scratch, recursive: true);
        return rows;
    }

    private static string? ReadOptionalContent(Fields fields)
    {
        const int KeyBytes = 4 + 32;
        if (!fields.Flag())
        {
            return null;
        }

        fields.Skip(TagBytes + 4); // The ETag and the table's version.
        fields.Skip(fields.Int32() * KeyBytes); // The claimed keys.
        var value = fields.Text();
        fields.Skip(fields.Int32() * KeyBytes); // The marked keys.
        return value;
    }

    private static Guid ReadAttempt(Fields fields)
    {
        var id = fields.Tag();
        fields.Skip(8 + 8 + 4); // Its priority and its number.
        return id;
    }

    private static void SkipLocks(Fields fields)
    {
        if (fields.Flag())
        {
            fields.Optional(() => ReadAttempt(fields)); // The writer.
            fields.List(() => ReadAttempt(fields)); // The readers.
            fields.Optional(() => ReadAttempt(fields)); // The block.
        }
    }

    private void AddStatus(byte[] key, Fields fields)
    {
        var attempt = new Guid(key[^TagBytes..]);
        fields.Skip(8); // The time.
        statuses[attempt] = fields.Flag() ? fields.Tag() : null;
    }

    private void AddRecord(byte[] key, Fields fields)
    {
        var tableAndId = Encoding.UTF8.GetString(key[1..]).Split('\0');
        var value = ReadOptionalContent(fields);
        if (tableAndId[0] == ReceiptTable)
        {
            Receipts += value is null ? 0 : 1;
            return;
        }

        SkipLocks(fields);
        var hasIntent = fields.Flag();
        if (hasIntent)
        {
            var fate = ReadFate(fields);
            Intents.Add(fate);
            var intended = ReadOptionalContent(fields);
            value = fate is Fate.Committed ? intended : value;
        }

        fields.AssertEnd();
        if (value is not null)
        {
            Records[string.Join('/', tableAndId)] = value;
        }
    }

    private void AddCounter(Fields fields)
    {
        fields.Skip(TagBytes); // Its id.
        fields.Optional(() => fields.Skip(8)); // The lower bound.
        fields.Optional(() => fields.Skip(8)); // The upper bound.
        fields.Skip(8); // The first value.
        fields.Text(); // The home region.
        fields.List(() =>
        {
            // A tally: the region, the deed and the direction, the other region, the total.
            fields.Text();
            fields.Skip(4 + 4);
            fields.Text();
            fields.Skip(16);
        });
        fields.List(() =>
        {
            Reservations.Add(ReadFate(fields));
            fields.Skip(16 + 16); // The rights down and up.
        });
        fields.AssertEnd();
    }

    /// <summary>An intent and a reservation both begin with the attempt and the commit call that wrote them.</summary>
    private Fate ReadFate(Fields fields)
    {
        var attempt = ReadAttempt(fields);
        var commit = fields.Tag();
        if (!statuses.TryGetValue(attempt, out var winner))
        {
            return Fate.Aborted;
        }

        if (winner is null)
        {
            return Fate.Undecided;
        }

        return winner == commit ? Fate.Committed : Fate.Aborted;
    }

    /// <summary>The fields of a row's body, in order.</summary>
    private sealed class Fields(byte[] body)
    {
        private int position;

        public bool Flag() => Take(1)[0] == 1;

        public int Int32() => BinaryPrimitives.ReadInt32BigEndian(Take(4));

        public Guid Tag() => new(Take(TagBytes));

        public string Text() => Encoding.UTF8.GetString(Take(Int32()));

        public void Skip(int bytes) => Take(bytes);

        public void Optional(Action read)
        {
            if (Flag())
            {
                read();
            }
        }

        public void List(Action readItem)
        {
            var count = Int32();
            for (var item = 0; item < count; item++)
            {
                readItem();
            }
        }

        public void AssertEnd() => Assert.Equal(body.Length, position);

        private ReadOnlySpan<byte> Take(int bytes)
        {
            var taken = body.AsSpan(position, bytes);
            position += bytes;
            return taken;
        }
    }
}
