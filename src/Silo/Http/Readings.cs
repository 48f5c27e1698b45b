using System.Text.Json;
using System.Text.RegularExpressions;
using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Keys;

namespace Uniqorn.Silo.Http;

/// <summary>
/// A URL does not say whether 19.90 is text or a number, and the two are different keys. The text goes first. The
/// number finds only a record that has a number, or the version "1.10" would find "1.1".
/// </summary>
internal static partial class Readings
{
    public static bool AreSeveral(KeyValue[] given) => Array.Exists(given, IsAmbiguous);

    /// <summary>
    /// Each way to read the values, that with only text first. A key has few fields, so there are few.
    /// </summary>
    public static List<KeyValue[]> Of(KeyValue[] given, KeyMatch[] matches)
    {
        List<KeyValue[]> readings = [given];
        foreach (var (position, value) in given.Index())
        {
            var match = matches is [var forAll] ? forAll : matches[position];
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

    /// <summary>Whether the record has a number for each value that is read as one.</summary>
    public static bool Fits(StoredRecord record, string[] fields, KeyValue[] values)
    {
        if (!Array.Exists(values, value => value.IsNumber))
        {
            return true;
        }

        using var stored = JsonDocument.Parse(record.Value);
        var numbers = values.Zip(fields).Where(pair => pair.First.IsNumber);
        return numbers.All(pair => HasNumber(stored.RootElement, pair.Second, pair.First.Text));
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
