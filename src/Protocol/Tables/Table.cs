using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Keys;
using Uniqorn.Protocol.Routing;
using Uniqorn.Protocol.Storage;

namespace Uniqorn.Protocol.Tables;

/// <summary>A table's definition.</summary>
/// <param name="Name">The table's name.</param>
/// <param name="Rules">Its unique keys.</param>
/// <param name="AcceptsOutage">Whether a key whose index shard is down is stored with a repair mark, and not refused.</param>
internal sealed record Table(string Name, IReadOnlyList<KeyRule> Rules, bool AcceptsOutage) : IRowBody<Table>
{
    /// <summary>Counts every change of the definition.</summary>
    public int Revision { get; init; }

    /// <summary>Counts the changes of the set of keys. Every record notes the version that its keys were derived under.</summary>
    public int Version { get; init; }

    /// <summary>No record has an older version than this, and none can get one.</summary>
    public int BuiltVersion { get; init; }

    /// <summary>A dropped key's number is never used again, so its index rows cannot be taken for another key's.</summary>
    public int NextNumber { get; init; }

    public static Table Define(string name, IEnumerable<(string Name, IReadOnlyList<string> Fields, bool IgnoreCase)> keys, bool acceptsOutage = false)
    {
        KeyRule[] rules = [.. keys.Select((key, number) => new KeyRule(number, key.Name, key.Fields, key.IgnoreCase))];
        if (rules.CountBy(rule => rule.Name).FirstOrDefault(name => name.Value > 1).Key is { } repeated)
        {
            throw Failure.Invalid($"Two keys are named '{repeated}'. Give each key its own name.");
        }

        return new Table(Limits.CheckTableName(name), Counted(rules), acceptsOutage) { NextNumber = rules.Length };
    }

    /// <summary>This table with exactly the wanted keys and policy. A key that changes is dropped and built anew.</summary>
    public Table Become(Table wanted)
    {
        var number = NextNumber;
        KeyRule[] rules = [.. wanted.Rules.Select(rule => Rules.FirstOrDefault(rule.MeansTheSameAs) ?? rule with { Number = number++, State = RuleState.Building })];
        return number == NextNumber && rules.Length == Rules.Count
            ? this with { AcceptsOutage = wanted.AcceptsOutage }
            : this with { AcceptsOutage = wanted.AcceptsOutage, Rules = Counted(rules), NextNumber = number, Version = Version + 1 };
    }

    /// <summary>Like <see cref="Become"/>, but keeps the keys that are not mentioned: an older program must not drop a newer one's.</summary>
    public Table Include(Table wanted) => Rules.FirstOrDefault(rule => wanted.Rules.Any(other => other.Name == rule.Name && !other.MeansTheSameAs(rule))) is { } differing
        ? throw Failure.KeyDiffers(Name, differing.Name)
        : Become(wanted with { Rules = [.. Rules.UnionBy(wanted.Rules, rule => rule.Name)] });

    /// <summary>Checks a value against the limits and derives its keys, in the order of their definitions.</summary>
    public Key[] KeysOf(ReadOnlyMemory<byte> value)
    {
        using var document = JsonValues.Parse(value);
        return Within(Rules.SelectMany(rule => rule.KeysOf(document.RootElement)), Limits.KeysPerRecord);
    }

    /// <summary>The same record under this version: without dropped keys, and with a repair mark for each added one.</summary>
    public Content Upgrade(Content content)
    {
        if (content.TableVersion >= Version)
        {
            return content;
        }

        using var document = JsonValues.Parse(content.Value);
        List<Key> keys = [];
        foreach (var rule in Rules.OrderBy(rule => rule.Number))
        {
            try
            {
                keys.AddRange(Within(rule.KeysOf(document.RootElement), Math.Max(Limits.KeysPerRecord - keys.Count, 0)));
            }
            catch (FailureException)
            {
                keys.Add(Key.Underivable(rule.Number));
            }
        }

        return (content with { TableVersion = Version }).WithKeys([.. keys], key => !content.Holds(key));
    }

    public bool IsSameAs(Table other) => Encode().AsSpan().SequenceEqual(other.Encode());

    public KeyRule RuleNamed(string name) => Rules.FirstOrDefault(rule => rule.Name == name) ?? throw Failure.NoKey(Name, Limits.CheckKeyName(name));

    public KeyRule? RuleOf(Key key) => Rules.FirstOrDefault(rule => rule.Number == key.Number);

    public KeyAddress AddressOf(string keyName, IReadOnlyList<KeyText> values) => new(Name, RuleNamed(keyName).KeyOf(values));

    public FailureException Duplicate(Key key) => Failure.DuplicateKey(Name, RuleOf(key)!.Name);

    public long[] TermsOf(RowKey key, bool withKeys) => BuiltVersion < Version || Rules.Any(rule => rule.State is not RuleState.Ready) ? [Term.Unfinished] : [];

    /// <summary>The revision comes first in the row, because most reads need no more.</summary>
    public static int RevisionOf(byte[] bytes) => new RowReader(bytes).Int32();

    public static Table Decode(byte[] bytes)
    {
        var reader = new RowReader(bytes);
        var revision = reader.Int32();
        return new Table(reader.Text(), reader.List(r => new KeyRule(r.Int32(), r.Text(), r.List(f => f.Text()), r.Flag()) { State = (RuleState)r.Int32() }), reader.Flag())
        {
            Revision = revision,
            Version = reader.Int32(),
            BuiltVersion = reader.Int32(),
            NextNumber = reader.Int32(),
        };
    }

    public byte[] Encode()
    {
        var writer = new RowWriter();
        writer.Int32(Revision);
        writer.Text(Name);
        writer.List(Rules, static (rule, w) =>
        {
            w.Int32(rule.Number);
            w.Text(rule.Name);
            w.List(rule.Fields, static (field, f) => f.Text(field));
            w.Flag(rule.IgnoreCase);
            w.Int32((int)rule.State);
        });
        writer.Flag(AcceptsOutage);
        writer.Int32(Version);
        writer.Int32(BuiltVersion);
        writer.Int32(NextNumber);
        return writer.Finish();
    }

    private static KeyRule[] Counted(KeyRule[] rules) => rules.Length <= Limits.KeysPerRecord
        ? rules
        : throw Failure.TooLarge($"A table may have at most {Limits.KeysPerRecord} keys; this one has {rules.Length}.");

    private static Key[] Within(IEnumerable<Key> keys, int most) => keys.Take(most + 1).ToArray() is var taken && taken.Length <= most
        ? taken
        : throw Failure.TooLarge($"A record may hold at most {Limits.KeysPerRecord} keys, counting each element of an array.");
}
