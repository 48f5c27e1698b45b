using Uniqorn.Protocol.Storage;

namespace Uniqorn.Protocol.Keys;

/// <summary>
/// Keys and indexes in a table's row. What version 0.1 knows of the keys is a list among its fields, and all else
/// follows them.
/// </summary>
internal static class StoredRules
{
    public static KeyRule ReadKey(RowReader reader)
    {
        var number = reader.Int32();
        var name = reader.Text();
        var fields = reader.Texts();
        var match = reader.Flag() ? FieldMatch.IgnoreCase : FieldMatch.Exact;
        var state = (RuleState)reader.Int32();
        return new KeyRule(name, fields, [match]) { Number = number, State = state };
    }

    public static void WriteKey(KeyRule key, RowWriter writer)
    {
        writer.Int32(key.Number);
        writer.Text(key.Name);
        writer.Texts(key.Fields);
        writer.Flag(key.IgnoresCase);
        writer.Int32((int)key.State);
    }

    /// <returns>The keys with their options, and then the indexes.</returns>
    public static List<KeyRule> ReadTrailers(KeyRule[] keys, RowReader reader)
    {
        List<KeyRule> rules = [.. keys];
        while (reader.Has(Trailer.KeyOptions))
        {
            ReadOptions(rules, reader);
        }

        while (reader.Has(Trailer.Index))
        {
            rules.Add(ReadIndex(reader));
        }

        return rules;
    }

    public static void WriteTrailers(IEnumerable<KeyRule> keys, IEnumerable<KeyRule> indexes, RowWriter writer)
    {
        foreach (var key in keys.Where(key => key.HasOptions))
        {
            writer.Trailer(Trailer.KeyOptions);
            writer.Int32(key.Number);
            WriteMatches(key, writer);
            writer.OptionalText(key.Filter?.Json);
        }

        foreach (var index in indexes)
        {
            writer.Trailer(Trailer.Index);
            WriteIndex(index, writer);
        }
    }

    private static void ReadOptions(List<KeyRule> keys, RowReader reader)
    {
        var number = reader.Int32();
        var matches = ReadMatches(reader);
        var where = reader.OptionalText();
        var position = keys.FindIndex(key => key.Number == number);
        if (position < 0)
        {
            throw new InvalidDataException("A stored row is damaged: it has options for a key that it lacks.");
        }

        var plain = keys[position];
        keys[position] = new KeyRule(plain.Name, plain.Fields, matches, where) { Number = number, State = plain.State };
    }

    private static KeyRule ReadIndex(RowReader reader)
    {
        var number = reader.Int32();
        var name = reader.Text();
        var state = (RuleState)reader.Int32();
        var fields = reader.Texts();
        var matches = ReadMatches(reader);
        var where = reader.OptionalText();
        var order = reader.Optional(rest => ReadOrder(name, rest));
        return KeyRule.OfIndex(name, fields, matches, where, order) with { Number = number, State = state };
    }

    private static void WriteIndex(KeyRule index, RowWriter writer)
    {
        writer.Int32(index.Number);
        writer.Text(index.Name);
        writer.Int32((int)index.State);
        writer.Texts(index.Fields);
        WriteMatches(index, writer);
        writer.OptionalText(index.Filter?.Json);
        writer.Optional(index.Order, WriteOrder);
    }

    private static Ordering ReadOrder(string indexName, RowReader reader)
    {
        var field = reader.Text();
        var kind = (OrderKind)reader.Int32();
        return new Ordering(indexName, field, kind);
    }

    private static void WriteOrder(Ordering order, RowWriter writer)
    {
        writer.Text(order.Field);
        writer.Int32((int)order.Kind);
    }

    private static FieldMatch[] ReadMatches(RowReader reader) => reader.List(static list => (FieldMatch)list.Int32());

    private static void WriteMatches(KeyRule rule, RowWriter writer) =>
        writer.List(rule.Matches, static (match, list) => list.Int32((int)match));
}
