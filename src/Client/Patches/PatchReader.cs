using System.Collections;
using System.Text.Json.Nodes;
using System.Text.Json.Serialization.Metadata;
using Uniqorn.Contracts;

namespace Uniqorn.Patches;

/// <summary>
/// Leads each member of a patch through the contract of the record's type, to its name and its JSON there.
/// </summary>
internal sealed class PatchReader(JsonContracts contracts)
{
    private readonly List<Assignment> assignments = [];

    // The members that lead to the object that is being read.
    private readonly List<Member> entered = [];

    /// <param name="changes">The patch.</param>
    /// <param name="type">The type of the table's records.</param>
    /// <param name="current">The record, if it is known. It says which derived types it has.</param>
    /// <param name="contracts">The contracts.</param>
    public static List<Assignment> Read(object changes, Type type, object? current, JsonContracts contracts)
    {
        var reader = new PatchReader(contracts);
        reader.ReadObject(changes, type, current, path: []);
        return reader.assignments;
    }

    private static InvalidRequestException DoesNotFit(Member member, string what) =>
        new($"'{member.CodeName}' is of type {JsonContracts.WithoutNullable(member.Type).Name}, and {what}.");

    private static JsonNode? JsonOf(Member member, object? value)
    {
        if (value is null && member.IsSettable && !member.TakesNull)
        {
            throw DoesNotFit(member, "cannot be null. Give it a value, or leave it out of the patch");
        }

        try
        {
            return member.Write(value);
        }
        catch (Exception)
        {
            // A converter may throw anything, and its message may hold the value.
            throw DoesNotFit(member, "the patch has a value that does not fit it. Give it one of that type");
        }
    }

    private void ReadObject(object changes, Type type, object? current, string[] path)
    {
        var contract = ContractOf(type, current, changes);
        foreach (var change in Change.AllOf(changes, contracts))
        {
            if (contract.Kind is JsonTypeInfoKind.Object)
            {
                ReadMember(change, contract, current, path);
            }
            else
            {
                ReadEntry(change, contract.ElementType ?? typeof(object), current, path);
            }
        }
    }

    /// <summary>That of the derived type that the record has in this place.</summary>
    private JsonTypeInfo ContractOf(Type type, object? current, object changes)
    {
        var declared = contracts.Of(type);
        if (declared.PolymorphismOptions is null || current is null)
        {
            return declared;
        }

        if (type.IsInstanceOfType(changes) && changes.GetType() != current.GetType())
        {
            throw new InvalidRequestException(
                $"A patch cannot turn a {current.GetType().Name} into a {changes.GetType().Name}. Use ReplaceAsync."
            );
        }

        return contracts.Of(current.GetType());
    }

    private void ReadMember(Change change, JsonTypeInfo owner, object? current, string[] path)
    {
        var member = Find(change, owner);
        if (member is null)
        {
            ReadUntyped(change.Json, [.. path, change.JsonName]);
            return;
        }

        string[] place = [.. path, member.JsonName];
        if (JsonContracts.IsUntyped(member.Type))
        {
            ReadUntyped(change.Json, place);
        }
        else if (!IsMerged(change, member.Type, member.HasConverter))
        {
            var kind = member.IsSettable ? AssignmentKind.Member : AssignmentKind.Exact;
            Member[] members = entered.Count == path.Length ? [.. entered, member] : [];
            assignments.Add(new Assignment(kind, place, JsonOf(member, change.Value)) { Members = members });
        }
        else if (member.HasConverter || !member.IsSettable)
        {
            ReadUntyped(change.Json, place);
        }
        else
        {
            entered.Add(member);
            ReadObject(change.Value!, member.Type, current is null ? null : member.ValueIn(current), place);
            entered.RemoveAt(entered.Count - 1);
        }
    }

    private void ReadEntry(Change change, Type type, object? dictionary, string[] path)
    {
        // The naming policy is for properties, so it must not lead a property of the patch past the entry of its name.
        var entries = dictionary as IDictionary;
        var hasCodeName = entries?.Keys.Cast<object>().Any(key => key.ToString() == change.CodeName) == true;
        var name = hasCodeName && contracts.Options.DictionaryKeyPolicy is null ? change.CodeName : change.JsonName;
        string[] place = [.. path, name];
        if (change.Json is null || JsonContracts.IsUntyped(type))
        {
            ReadUntyped(change.Json, place);
        }
        else if (IsMerged(change, type, hasConverter: false))
        {
            ReadObject(change.Value!, type, entries?[name], place);
        }
        else
        {
            assignments.Add(new Assignment(AssignmentKind.Entry, place, JsonOf(contracts.EntryOf(type), change.Value)));
        }
    }

    /// <summary>As a JSON Merge Patch.</summary>
    private void ReadUntyped(JsonNode? json, string[] place)
    {
        if (json is not JsonObject { Count: > 0 } inner)
        {
            var kind = json is null ? AssignmentKind.Removal : AssignmentKind.Exact;
            assignments.Add(new Assignment(kind, place, json));
            return;
        }

        foreach (var (name, value) in inner)
        {
            ReadUntyped(value, [.. place, name]);
        }
    }

    /// <summary>
    /// A value of the place's own type takes the old one's place, as in a <c>with</c>. Any other object only names
    /// what changes in it, and so does a dictionary.
    /// </summary>
    private bool IsMerged(Change change, Type type, bool hasConverter)
    {
        if (change.Json is not JsonObject)
        {
            return false;
        }

        var isDictionary = !hasConverter && contracts.Of(type).Kind is JsonTypeInfoKind.Dictionary;
        return isDictionary || !type.IsInstanceOfType(change.Value);
    }

    /// <returns>Null if the type keeps the members that it does not know.</returns>
    private Member? Find(Change change, JsonTypeInfo owner)
    {
        var members = contracts.MembersOf(owner).ToList();
        var member = members.Find(member => member.CodeName == change.CodeName)
            ?? members.Find(member => member.JsonName == change.JsonName)
            ?? members.Find(member => IsSameButForCase(member.CodeName) || IsSameButForCase(member.JsonName));
        if (member is not null || owner.Properties.Any(property => property.IsExtensionData))
        {
            return member;
        }

        var known = string.Join(", ", members.Select(member => member.CodeName));
        throw new InvalidRequestException(
            $"{owner.Type.Name} has no member '{change.CodeName}' in its JSON. A patch can change these: {known}."
        );

        bool IsSameButForCase(string name) => name.Equals(change.CodeName, StringComparison.OrdinalIgnoreCase);
    }
}
