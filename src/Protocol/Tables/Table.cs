using Uniqorn.Protocol.Keys;
using Uniqorn.Protocol.Records;
using Uniqorn.Protocol.Storage;

namespace Uniqorn.Protocol.Tables;

/// <summary>A table's definition.</summary>
/// <param name="Name">The table's name.</param>
/// <param name="Version">The definition's version. Every record notes the one that its keys were derived under.</param>
/// <param name="Rules">Its unique keys.</param>
internal sealed record Table(string Name, int Version, IReadOnlyList<KeyRule> Rules) : IRowBody<Table>
{
    public static Table Define(string name, IEnumerable<(string Name, IReadOnlyList<string> Fields, bool IgnoreCase)> keys)
    {
        KeyRule[] rules = [.. keys.Select((key, number) => new KeyRule(number, key.Name, key.Fields, key.IgnoreCase))];
        if (rules.Length > Limits.KeysPerRecord)
        {
            throw Failure.TooLarge($"A table may have at most {Limits.KeysPerRecord} keys; this one has {rules.Length}.");
        }

        if (rules.CountBy(rule => rule.Name).FirstOrDefault(name => name.Value > 1).Key is { } repeated)
        {
            throw Failure.Invalid($"Two keys are named '{repeated}'. Give each key its own name.");
        }

        return new Table(Limits.CheckTableName(name), Version: 1, rules);
    }

    public bool MeansTheSameAs(Table other) => Rules.Count == other.Rules.Count && Rules.All(rule => other.Rules.Any(rule.MeansTheSameAs));

    /// <summary>Checks a value against the limits and derives its keys, in the order of their definitions.</summary>
    public Key[] KeysOf(ReadOnlyMemory<byte> value)
    {
        using var document = JsonValues.Parse(value);
        Key[] keys = [.. Rules.SelectMany(rule => rule.KeysOf(document.RootElement)).Take(Limits.KeysPerRecord + 1)];
        return keys.Length <= Limits.KeysPerRecord
            ? keys
            : throw Failure.TooLarge($"A record may hold at most {Limits.KeysPerRecord} keys, counting each element of an array.");
    }

    public KeyAddress AddressOf(string keyName, IReadOnlyList<KeyText> values)
    {
        var rule = Rules.FirstOrDefault(rule => rule.Name == keyName) ?? throw Failure.NoKey(Name, Limits.CheckKeyName(keyName));
        return new KeyAddress(Name, rule.KeyOf(values));
    }

    public FailureException Duplicate(Key key) => Failure.DuplicateKey(Name, Rules.First(rule => rule.Number == key.Number).Name);

    public static Table Decode(byte[] bytes)
    {
        var reader = new RowReader(bytes);
        return new Table(reader.Text(), reader.Int32(), reader.List(r => new KeyRule(r.Int32(), r.Text(), r.List(f => f.Text()), r.Flag())));
    }

    public byte[] Encode()
    {
        var writer = new RowWriter();
        writer.Text(Name);
        writer.Int32(Version);
        writer.List(Rules, static (rule, w) =>
        {
            w.Int32(rule.Number);
            w.Text(rule.Name);
            w.List(rule.Fields, static (field, f) => f.Text(field));
            w.Flag(rule.IgnoreCase);
        });
        return writer.Finish();
    }
}
