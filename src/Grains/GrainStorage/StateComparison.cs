using System.Collections;
using System.Text.Json;
using System.Text.Json.Serialization.Metadata;

namespace Uniqorn.Grains.GrainStorage;

/// <summary>
/// Compares a state with what reading its JSON gives, and throws where a part has become something else. It takes
/// converters at their word.
/// </summary>
internal sealed class StateComparison(JsonSerializerOptions options)
{
    /// <param name="written">A part of the state.</param>
    /// <param name="read">The same part of the copy.</param>
    /// <param name="declared">The type of that place.</param>
    /// <param name="place">Its name, for the message.</param>
    public void RequireSame(object? written, object? read, Type declared, string place)
    {
        if (written is null || HasConverter(declared))
        {
            return;
        }

        if (written is IEnumerable items && read is IEnumerable readItems && declared != typeof(object))
        {
            RequireSameItems(items, readItems, place);
            return;
        }

        if (written.GetType() != read?.GetType())
        {
            throw OtherType(written, read, place);
        }

        foreach (var member in options.GetTypeInfo(written.GetType()).Properties.Where(IsStoredAsItIs))
        {
            RequireSame(member.Get!(written), member.Get(read), member.PropertyType, member.Name);
        }
    }

    private static bool IsStoredAsItIs(JsonPropertyInfo member)
    {
        var isData = StateMembers.FieldOf(member) is not null || StateMembers.IsOfDotNet(member.DeclaringType);
        return isData && member is { Get: not null, CustomConverter: null };
    }

    private static InvalidRequestException OtherType(object written, object? read, string place) =>
        Refusal(
            place,
            $"is a {written.GetType().Name}, and would be read back as {read?.GetType().Name ?? "null"}",
            "Declare it as what it is, give its base type a [JsonDerivedType] with a name, or give it a JsonConverter"
        );

    private static InvalidRequestException Refusal(string place, string fault, string advice) =>
        new($"In the grain's state, '{place}' {fault}, so nothing was stored. {advice}.");

    private static void RequireSameKind(IEnumerable written, IEnumerable read, string place)
    {
        var type = written.GetType();
        if (StateCollections.IsStack(written))
        {
            throw Refusal(place, "is a stack, and would be read back reversed", "Use a list");
        }

        if (!StateCollections.CompareAlike(written, read))
        {
            throw Refusal(
                place,
                "would be read back as a collection that compares or sorts its items otherwise",
                "Give the member an initializer that makes such a collection, "
                    + "and its class a constructor without parameters"
            );
        }

        // The compiler's own types for collection expressions have a name that no class can have.
        var isApplicationsOwn = !type.IsArray && !type.Name.StartsWith('<') && !StateMembers.IsOfDotNet(type);
        if (isApplicationsOwn && type != read.GetType())
        {
            throw OtherType(written, read, place);
        }

        if (isApplicationsOwn && StateMembers.FieldsOf(type).Any())
        {
            throw Refusal(
                place,
                "has members beside its items, which a JSON array has no place for",
                "Let it hold a list"
            );
        }
    }

    private void RequireSameItems(IEnumerable written, IEnumerable read, string place)
    {
        RequireSameKind(written, read, place);
        var contract = options.GetTypeInfo(read.GetType());
        if (contract.ElementType is not { } element || HasConverter(element))
        {
            return;
        }

        if (written is IDictionary entries && read is IDictionary readEntries)
        {
            foreach (var key in entries.Keys)
            {
                RequireSame(entries[key], readEntries[key], element, place);
            }
        }
        else if (contract.Kind is JsonTypeInfoKind.Enumerable)
        {
            foreach (var (item, readItem) in InOrder(written).Zip(InOrder(read)))
            {
                RequireSame(item, readItem, element, place);
            }
        }
    }

    /// <summary>
    /// A set may come back in another order, and its items are compared only with those of their own type.
    /// </summary>
    private static IEnumerable<object?> InOrder(IEnumerable collection)
    {
        var items = collection.Cast<object?>();
        if (StateCollections.IsSet(collection))
        {
            return items.OrderBy(item => item?.GetType().Name, StringComparer.Ordinal);
        }

        return items;
    }

    private bool HasConverter(Type type) =>
        type != typeof(object) && options.GetTypeInfo(type).Kind is JsonTypeInfoKind.None;
}
