using System.Collections;
using System.Collections.Concurrent;
using System.Reflection;
using System.Runtime.CompilerServices;
using System.Text.Json;
using System.Text.Json.Nodes;
using System.Text.Json.Serialization.Metadata;
using Uniqorn.Calls;
using Uniqorn.Contracts;

namespace Uniqorn.Keys;

internal delegate Task<TableDefinition> ReadDefinition(string table, CancellationToken cancellation);

/// <summary>Spells the values of a lookup or a query as a record that holds it does.</summary>
internal sealed class Lookups(JsonContracts contracts, ReadDefinition readAsync)
{
    // Only a lookup by names, or of a type whose members have converters, needs a definition.
    private static readonly TimeSpan DefinitionLife = TimeSpan.FromSeconds(1);

    private readonly ConcurrentDictionary<string, (TableDefinition Table, long ReadAt)> definitions = [];

    /// <typeparam name="T">The type of the table's records.</typeparam>
    public async ValueTask<KeyLookup> OfAsync<T>(
        string table,
        string key,
        object? value,
        CancellationToken cancellation
    )
    {
        // These are spelt alike in every field, so they need no definition.
        if (value is string or IAddressable)
        {
            return new KeyLookup(key.Whole(), [Spell(value, field: null)]);
        }

        Field[] fields = [];
        if (HasNames(value) || contracts.Survey(typeof(T)).HasOwnSpellings)
        {
            var paths = await PathsOfAsync(table, key, cancellation);
            fields = Array.ConvertAll(paths.Fields, path => Field.Find(path, typeof(T), contracts));
        }

        var parts = PartsOf(value, fields);
        return new KeyLookup(
            key.Whole(),
            [.. parts.Select((part, position) => Spell(part, fields.ElementAtOrDefault(position)))]
        );
    }

    /// <typeparam name="T">The type of the table's records.</typeparam>
    public async ValueTask<IndexQuery> QueryOfAsync<T>(string table, QueryTerms terms, CancellationToken cancellation)
    {
        var lookup = await OfAsync<T>(table, terms.Index, terms.Value, cancellation);

        Field? orderBy = null;
        var hasBounds = terms.From is not null || terms.To is not null;
        if (hasBounds && contracts.Survey(typeof(T)).HasOwnSpellings)
        {
            var paths = await PathsOfAsync(table, terms.Index, cancellation);
            orderBy = paths.OrderBy is null ? null : Field.Find(paths.OrderBy, typeof(T), contracts);
        }

        return new IndexQuery(table, terms.Index, lookup.Values)
        {
            From = terms.From is null ? null : Spell(terms.From, orderBy),
            To = terms.To is null ? null : Spell(terms.To, orderBy),
            Prefix = terms.Prefix,
            IsDescending = terms.IsDescending,
        };
    }

    private static Paths? PathsIn(TableDefinition table, string name)
    {
        if (Array.Find(table.Keys, key => key.Name == name) is { } named)
        {
            return new Paths(named.Fields);
        }

        var index = Array.Find(table.Indexes ?? [], index => index.Name == name);
        return index is null ? null : new Paths(index.Fields, index.OrderBy);
    }

    private static bool IsNamed(Field field, JsonPropertyInfo given)
    {
        var codeName = (given.AttributeProvider as MemberInfo)?.Name;
        var isCodeName = string.Equals(field.Member?.CodeName, codeName, StringComparison.OrdinalIgnoreCase);
        return isCodeName || field.Steps[^1].Equals(given.Name, StringComparison.OrdinalIgnoreCase);
    }

    private static KeyValue ToKeyValue(JsonElement element) =>
        element.ValueKind switch
        {
            JsonValueKind.String => new KeyValue(element.GetString()!),
            JsonValueKind.Number => new KeyValue(element.GetRawText(), IsNumber: true),
            JsonValueKind.True or JsonValueKind.False => new KeyValue(element.GetRawText()),
            _ => throw new InvalidRequestException(
                "A value to look for must be text, a number, true or false, and not null. For several fields, pass one "
                    + "for each, as a tuple, an array or an object."
            ),
        };

    private JsonTypeInfoKind KindOf(object? value) =>
        value is null ? JsonTypeInfoKind.None : contracts.Complete.GetTypeInfo(value.GetType()).Kind;

    private bool HasNames(object? value) => value is not ITuple && KindOf(value) is JsonTypeInfoKind.Object;

    private async Task<Paths> PathsOfAsync(string table, string name, CancellationToken cancellation)
    {
        var isFresh =
            definitions.TryGetValue(table, out var last)
            && TimeProvider.System.GetElapsedTime(last.ReadAt) < DefinitionLife;
        if (isFresh && PathsIn(last.Table, name) is { } known)
        {
            return known;
        }

        var started = TimeProvider.System.GetTimestamp();
        var definition = await readAsync(table, cancellation);
        definitions[table] = (definition, started);

        // If there is no such key or index, the silo says so.
        return PathsIn(definition, name) ?? new Paths([]);
    }

    /// <summary>One value for each field.</summary>
    private object?[] PartsOf(object? value, Field[] fields)
    {
        if (fields is [{ Member.HasConverter: true } only] && only.Type.IsInstanceOfType(value))
        {
            return [value];
        }

        return value switch
        {
            ITuple tuple => [.. Enumerable.Range(0, tuple.Length).Select(position => tuple[position])],
            JsonElement { ValueKind: JsonValueKind.Array } array => [.. array.EnumerateArray()],
            JsonArray array => [.. array],
            IEnumerable list when KindOf(value) is JsonTypeInfoKind.Enumerable => [.. list.Cast<object?>()],
            not null when HasNames(value) => NamedPartsOf(value, fields),
            _ => [value],
        };
    }

    /// <summary>
    /// Each member goes to the field of its name. One that names no field takes the field that is left.
    /// </summary>
    private object?[] NamedPartsOf(object value, Field[] fields)
    {
        var all = contracts.Complete.GetTypeInfo(value.GetType()).Properties;
        var left = all.Where(member => member.Get is not null).ToList();

        // With too few or too many, or no such key, the silo says what is wrong.
        if (left.Count != fields.Length)
        {
            return [.. left.Select(member => member.Get!(value))];
        }

        List<JsonPropertyInfo?> placed = [];
        foreach (var field in fields)
        {
            var named = left.Find(member => IsNamed(field, member));
            placed.Add(named);
            left.RemoveAll(member => member == named);
        }

        if (left.Count > 1)
        {
            throw new InvalidRequestException(
                "The members of this lookup are not named after the key's properties, so it is not clear which is "
                    + "which. Name them so, or pass a tuple in the order of the key."
            );
        }

        return [.. placed.Select(named => (named ?? left[0]).Get!(value))];
    }

    private KeyValue Spell(object? part, Field? field)
    {
        if (part is string text)
        {
            return new KeyValue(text.Whole());
        }

        // As a grain's state stores it.
        if (part is IAddressable grain)
        {
            return new KeyValue(grain.GetGrainId().ToString());
        }

        if (part is not null && field?.Member is { } member && member.Takes(part))
        {
            return ToKeyValue(JsonSerializer.SerializeToElement(member.Write(part), contracts.Complete));
        }

        return ToKeyValue(JsonSerializer.SerializeToElement(part, contracts.Complete));
    }

    /// <summary>What a key or an index reads.</summary>
    private sealed record Paths(string[] Fields, string? OrderBy = null);
}
