using System.Collections;
using System.Reflection;
using System.Text.Json.Nodes;
using System.Text.Json.Serialization;
using System.Text.Json.Serialization.Metadata;
using Uniqorn.Contracts;

namespace Uniqorn.Patches;

/// <summary>One member of the object that a caller gives as a patch.</summary>
/// <param name="CodeName">Its name in the caller's code.</param>
/// <param name="JsonName">The name that it gets as JSON by itself, which may not be the record's.</param>
/// <param name="Value">Its value.</param>
/// <param name="Json">The JSON that it gets by itself.</param>
internal sealed record Change(string CodeName, string JsonName, object? Value, JsonNode? Json)
{
    /// <summary>The members of an object, a dictionary or raw JSON.</summary>
    public static List<Change> AllOf(object changes, JsonContracts contracts)
    {
        var contract = contracts.Complete.GetTypeInfo(changes.GetType());
        var json = JsonContracts.NodeOf(changes, contract)!.AsObject();

        // ReferenceHandler.Preserve gives every object one.
        if (contract.Options.ReferenceHandler == ReferenceHandler.Preserve)
        {
            json.Remove("$id");
        }

        var raw = json.Select(member => new Change(member.Key, member.Key, member.Value, member.Value)).ToList();
        return contract.Kind switch
        {
            JsonTypeInfoKind.Object => raw.ConvertAll(change => WithProperty(change, changes, contract)),
            JsonTypeInfoKind.Dictionary => WithEntries(raw, changes),
            _ => raw,
        };
    }

    private static Change WithProperty(Change change, object owner, JsonTypeInfo contract)
    {
        var property = contract.Properties.FirstOrDefault(property => property.Name == change.JsonName);
        if (property is not { Get: not null, AttributeProvider: MemberInfo source })
        {
            return change;
        }

        return change with
        {
            CodeName = source.Name,
            Value = property.Get(owner),
        };
    }

    /// <summary>A dictionary is written in its own order.</summary>
    private static List<Change> WithEntries(List<Change> raw, object dictionary)
    {
        IEnumerable? values = dictionary switch
        {
            IDictionary entries => entries.Values,
            IDictionary<string, object?> entries => entries.Values,
            _ => null,
        };
        if (values is null)
        {
            return raw;
        }

        return [.. raw.Zip(values.Cast<object?>(), (change, value) => change with { Value = value })];
    }
}
