using System.Text.Json;
using System.Text.RegularExpressions;
using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Keys;

namespace Uniqorn.Silo.Http;

/// <summary>
/// A URL does not say whether 19.90 is text or a number, and the two are different keys. The text goes first. The
/// number finds only a record that has a number, or the version "1.10" would find "1.1".
/// </summary>
internal sealed partial class KeySearch(Connection connection)
{
    /// <returns>The record, and the lookup that found it; or none, and the lookup as it was given.</returns>
    public async Task<(KeyLookup Key, StoredRecord? Record)> FindAsync(
        string table,
        KeyLookup given,
        CancellationToken cancellation
    )
    {
        var byText = await connection.FindAsync(table, given, cancellation);
        if (byText is not null || !Array.Exists(given.Values, IsAmbiguous))
        {
            return (given, byText);
        }

        var definition = await connection.GetTableAsync(table, cancellation);
        var key = Array.Find(definition.Keys, key => key.Name == given.Name);
        if (key is null || key.Fields.Length != given.Values.Length)
        {
            throw new ConflictException("The table's keys have just changed. Nothing changed; try again.");
        }

        foreach (var values in ReadingsOf(given.Values, key).Skip(1))
        {
            var reading = given with { Values = values };
            var found = await connection.FindAsync(table, reading, cancellation);
            if (found is not null && HasNumbers(found, key, values))
            {
                return (reading, found);
            }
        }

        return (given, null);
    }

    /// <summary>The lookup that the URL means. It makes no call unless that is in doubt.</summary>
    public async Task<KeyLookup> ResolveAsync(string table, KeyLookup given, CancellationToken cancellation)
    {
        if (!Array.Exists(given.Values, IsAmbiguous))
        {
            return given;
        }

        var found = await FindAsync(table, given, cancellation);
        return found.Key;
    }

    /// <summary>7 is the same key either way, and 007 is no number in JSON.</summary>
    private static bool IsAmbiguous(KeyValue value) =>
        JsonNumber().IsMatch(value.Text) && CanonicalOf(value.Text) is { } number && number != value.Text;

    /// <returns>Null for a number that is too long for a key.</returns>
    private static string? CanonicalOf(string number)
    {
        try
        {
            return new KeyText(number, IsNumber: true).Canonical(FieldMatch.Exact);
        }
        catch (FailureException)
        {
            return null;
        }
    }

    /// <summary>
    /// Each way to read the values, that with only text first. A key has few fields, so there are few.
    /// </summary>
    private static List<KeyValue[]> ReadingsOf(KeyValue[] given, KeyDefinition key)
    {
        List<KeyValue[]> readings = [given];
        foreach (var (position, value) in given.Index())
        {
            var match = key.Matches?[position] ?? key.Match;
            if (match is KeyMatch.Time || !IsAmbiguous(value))
            {
                continue;
            }

            var number = value with { IsNumber = true };
            readings.AddRange(
                readings.ConvertAll(KeyValue[] (other) => [.. other[..position], number, .. other[(position + 1)..]])
            );
        }

        return readings;
    }

    private static bool HasNumbers(StoredRecord record, KeyDefinition key, KeyValue[] values)
    {
        using var stored = JsonDocument.Parse(record.Value);
        var numbers = values.Zip(key.Fields).Where(pair => pair.First.IsNumber);
        return numbers.All(pair => HasNumber(stored.RootElement, pair.Second, pair.First.Text));
    }

    private static bool HasNumber(JsonElement value, string field, string number)
    {
        var reached = FieldPath.Follow(value, FieldPath.Parse(field));
        var items = reached.SelectMany(
            IEnumerable<JsonElement> (element) =>
                element.ValueKind is JsonValueKind.Array ? element.EnumerateArray() : [element]
        );
        var stored = items.Where(item => item.ValueKind is JsonValueKind.Number);
        return stored.Select(item => CanonicalOf(item.GetRawText())).Contains(CanonicalOf(number));
    }

    [GeneratedRegex(@"\A-?(?:0|[1-9][0-9]*)(?:\.[0-9]+)?(?:[eE][+-]?[0-9]+)?\z")]
    private static partial Regex JsonNumber();
}
