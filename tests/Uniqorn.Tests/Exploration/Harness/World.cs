using System.Collections.Concurrent;
using System.IO.Hashing;
using System.Text;
using Uniqorn.Protocol.Keys;
using Uniqorn.Protocol.Locking;
using Uniqorn.Protocol.Records;
using Uniqorn.Protocol.Storage;
using Uniqorn.Protocol.Tables;

namespace Uniqorn.Tests.Exploration.Harness;

/// <summary>One value of the key in one record.</summary>
internal readonly record struct Holding(string Id, char Letter);

/// <summary>The records that the raw rows stand for at one instant. Making one checks K1.</summary>
internal sealed class World : IEquatable<World>
{
    public const string KeyName = "k";
    public const string IndexName = "i";

    public static readonly Table Table = Table.Define("t", [Chores.KeyOn(KeyName)]);

    public static readonly RowKey DefinitionRow = RowKey.Of(RowKind.Table, "t");

    private static readonly ConcurrentDictionary<(int Number, char Letter), (Key Key, RowKey Row)> Keys = [];

    private readonly List<Holding> held = [];
    private readonly List<RowKey> entries = [];
    private readonly string text;

    private World(IReadOnlyDictionary<RowKey, Row> rows)
    {
        Definition = rows.TryGetValue(DefinitionRow, out var stored) ? Table.Decode(stored.Body) : null;
        Rule = (Definition ?? Table).Rules.FirstOrDefault(rule => rule.Name is KeyName);
        Index = Definition?.Indexes.SingleOrDefault();
        foreach (var (key, row) in rows)
        {
            if (key.Kind is RowKind.Record && key.Name == Table.Name && ContentOf(row, rows) is { } content)
            {
                Add(RecordAddress.Of(key).Id, content);
            }
        }

        text = string.Join("; ", Records.Values);
        var unclaimed = string.Join(' ', Unclaimed.Select(holding => $"{holding.Id}:{holding.Letter}").Order());
        var all = $"{text}|{Rule?.State}|{AcceptsOutage}|{Definition?.DroppedVersion}|{unclaimed}";
        if (Index is not null)
        {
            all += $"|{Index.State}|{string.Join(' ', WithMarkedEntries)}";
        }

        Fingerprint = XxHash3.HashToUInt64(Encoding.UTF8.GetBytes(all));
    }

    /// <summary>The stored definition. Where there is none, the table has always had its key.</summary>
    public Table? Definition { get; }

    /// <summary>The key; null while the table lacks it.</summary>
    public KeyRule? Rule { get; }

    /// <summary>The index on the same array, if the table has one.</summary>
    public KeyRule? Index { get; }

    /// <summary>The ids of the records that an accepted outage has left without an entry in the ready index.</summary>
    public SortedSet<string> WithMarkedEntries { get; } = new(StringComparer.Ordinal);

    public bool KeyIsReady => Rule?.State is RuleState.Ready;

    public bool AcceptsOutage => Definition?.AcceptsOutage == true;

    /// <summary>If so, <see cref="Records"/> has those that are not yet freed.</summary>
    public bool IsDropped => Definition?.IsDropped == true;

    public ulong Fingerprint { get; }

    public SortedDictionary<string, Seen> Records { get; } = new(StringComparer.Ordinal);

    /// <summary>What K1 and K2 do not cover: marks, and the values that a build has yet to visit.</summary>
    public List<Holding> Unclaimed { get; } = [];

    /// <summary>The letter's index row under the key as it was first defined.</summary>
    public static RowKey IndexRowOf(char letter) => KeyOf(number: 0, letter).Row;

    /// <param name="rows">The rows.</param>
    /// <param name="indexIsLost">Whether the index shard is out of use until a rebuild has filled it.</param>
    public static World Of(IReadOnlyDictionary<RowKey, Row> rows, bool indexIsLost = false)
    {
        var world = new World(rows);
        world.CheckNoneIsHeldTwice();
        if (!indexIsLost)
        {
            world.CheckAllAreIndexed(rows);
        }

        return world;
    }

    public bool HasSameRecordsAs(World other) => text == other.text;

    public bool Equals(World? other) => Fingerprint == other?.Fingerprint;

    public override bool Equals(object? obj) => Equals(obj as World);

    public override int GetHashCode() => (int)Fingerprint;

    public override string ToString() => $"{{{text}}}";

    private static (Key Key, RowKey Row) KeyOf(int number, char letter) =>
        Keys.GetOrAdd((number, letter), static wanted =>
        {
            var key = Key.Of(wanted.Number, [$"{wanted.Letter}"]);
            return (key, new KeyAddress(Table.Name, key).ToRowKey());
        });

    private static Content? ContentOf(Row row, IReadOnlyDictionary<RowKey, Row> rows)
    {
        var record = RecordRow.Decode(row.Body);
        if (record.Intent is not { } intent)
        {
            return record.Content;
        }

        var status = rows.GetValueOrDefault(StatusRows.KeyOf(intent.Attempt.Id));
        var intentWon = status is not null && Status.Decode(status.Body).CommitId == intent.CommitId;
        return intentWon ? intent.Content : record.Content;
    }

    private void Add(string id, Content content)
    {
        var record = new Seen(id, Encoding.UTF8.GetString(content.Value.Span), content.ETagText);
        Records[id] = record;
        if (Definition is { IsDropped: false } && content.TableVersion < Definition.DroppedVersion)
        {
            throw new ViolationException($"Drop: {record} of the old table shows in the new one");
        }

        if (Index?.State is RuleState.Ready)
        {
            AddEntries(record, content, Index);
        }

        if (Rule is null)
        {
            return;
        }

        foreach (var letter in record.Keys)
        {
            // Once the key is ready, a value that is not marked counts as held, whatever the record says.
            var key = KeyOf(Rule.Number, letter).Key;
            var isUnclaimed = content.Marks(key) || (!KeyIsReady && !content.Holds(key));
            var list = isUnclaimed ? Unclaimed : held;
            list.Add(new Holding(id, letter));
        }
    }

    /// <summary>They are taken from the value, whatever the record says that it holds.</summary>
    private void AddEntries(Seen record, Content content, KeyRule index)
    {
        var place = index.Order is null ? Place.First : Place.OfText(record.Writer);
        foreach (var letter in record.Keys)
        {
            var entry = KeyOf(index.Number, letter).Key with { Place = place };
            if (AcceptsOutage && content.Marks(entry))
            {
                WithMarkedEntries.Add(record.Id);
            }
            else
            {
                entries.Add(new KeyAddress(new RecordAddress(Table.Name, record.Id), entry).ToRowKey());
            }
        }
    }

    private void CheckNoneIsHeldTwice()
    {
        HashSet<char> letters = [];
        foreach (var holding in held)
        {
            if (!letters.Add(holding.Letter))
            {
                throw new ViolationException($"K1: {holding.Letter} is held twice");
            }
        }
    }

    private void CheckAllAreIndexed(IReadOnlyDictionary<RowKey, Row> rows)
    {
        foreach (var entry in entries.Where(entry => !rows.ContainsKey(entry)))
        {
            throw new ViolationException(
                $"K1: an entry of {Encoding.UTF8.GetString(IndexRowKeys.IdOf(entry))} has no row"
            );
        }

        foreach (var (id, letter) in held)
        {
            var row = rows.GetValueOrDefault(KeyOf(Rule!.Number, letter).Row);
            var claim = row is null ? null : IndexRow.Decode(row.Body).Claim;
            if (claim?.Candidates.Contains(id) != true)
            {
                throw new ViolationException($"K1: {id} holds {letter}, and no index row names it");
            }
        }
    }
}
