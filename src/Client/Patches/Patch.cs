using System.Reflection;
using System.Text.Json;
using System.Text.Json.Nodes;
using System.Text.Json.Serialization.Metadata;
using Uniqorn.Contracts;

namespace Uniqorn.Patches;

/// <summary>
/// A patch of a typed record. A silo knows no types, so it gets a merge patch only if that is right for every record.
/// Any other is applied here, to the record as it was read, and checked by reading the result.
/// </summary>
/// <typeparam name="T">The type of the record's value.</typeparam>
internal sealed class Patch<T>
{
    private readonly object changes;
    private readonly JsonContracts contracts;

    public Patch(object changes, JsonContracts contracts)
    {
        this.changes = changes;
        this.contracts = contracts;
        if (changes is Delegate)
        {
            throw new InvalidRequestException(
                "A patch is an object, such as new { Balance = 7 }. For a function, use UpdateAsync."
            );
        }

        AsGiven = JsonSerializer.SerializeToUtf8Bytes(changes, contracts.Complete);

        // By the standard, a patch that is not an object replaces the whole value: JSON text in a string would wipe the
        // record.
        if (!AsGiven.AsSpan().StartsWith((byte)'{'))
        {
            throw new InvalidRequestException(
                "A patch must be an object with the fields to change, such as new { Balance = 7 }."
            );
        }

        MergePatch = JsonContracts.IsUntyped(typeof(T)) ? AsGiven : TryWriteMergePatch();
    }

    /// <summary>The changes as JSON by themselves, which tells a repeat of the request from another.</summary>
    public byte[] AsGiven { get; }

    /// <summary>Null if the result depends on the record.</summary>
    public byte[]? MergePatch { get; }

    public ReadOnlyMemory<byte> ApplyTo(ReadOnlyMemory<byte> stored)
    {
        if (JsonNode.Parse(stored.Span) is not JsonObject root)
        {
            throw new InvalidRequestException(
                "The record is no JSON object, so it has no members to patch. Replace it."
            );
        }

        // A record that cannot be read may be one that this patch mends.
        var draft = new RecordDraft(root);
        var current = TryRead(draft);
        var before = current is null ? null : Write(current);
        var again = before is null ? null : Write(TryRead(draft)!);
        if (before is not null && contracts.Options.PropertyNameCaseInsensitive)
        {
            draft.Respell(before);
        }

        var assignments = PatchReader.Read(changes, typeof(T), current, contracts);
        assignments.ForEach(draft.Apply);

        // Setters and computed members have their say, because keys may be on what they change.
        var next = TryRead(draft) ?? throw Unreadable();
        assignments.ForEach(assignment => RunSetter(assignment.Members, current, next));
        var after = Write(next);
        draft.Follow(before, after, again);
        assignments.ForEach(assignment => Confirm(assignment, draft, after));
        return JsonSerializer.SerializeToUtf8Bytes(WithoutNulls(draft, assignments, after).Root, contracts.Complete);
    }

    private static InvalidRequestException Unreadable() =>
        new(
            $"After this patch the record could not be read as a {typeof(T).Name}, so nothing was stored. "
                + "Check the patch's values, or use UpdateAsync."
        );

    /// <summary>
    /// A setter may keep other members up to date, whose old values reading the JSON has put back. So the member goes
    /// from its old value to its new one once more.
    /// </summary>
    private static void RunSetter(Member[] members, object? old, object? next)
    {
        if (members.Length == 0 || old is null || next is null)
        {
            return;
        }

        var member = members[0];
        var value = member.ValueIn(next);
        if (members.Length > 1)
        {
            RunSetter(members[1..], member.ValueIn(old), value);
            return;
        }

        try
        {
            member.RunSetter(next, member.ValueIn(old));
            member.RunSetter(next, value);
        }
        catch (TargetInvocationException)
        {
            throw Unreadable();
        }
    }

    private static void Confirm(Assignment assignment, RecordDraft draft, JsonObject after)
    {
        var isWritten = RecordDraft.TryFind(after, assignment.Path, out var actual);
        var isLostEntry = assignment.Kind is AssignmentKind.Entry && !isWritten;
        var differs = assignment.Kind is AssignmentKind.Exact && !JsonNode.DeepEquals(actual, assignment.Value);
        if (assignment.Kind is AssignmentKind.Member or AssignmentKind.Entry && isWritten)
        {
            draft.Apply(assignment with { Value = actual });
        }
        else if (isLostEntry || differs)
        {
            throw new InvalidRequestException(
                $"A {typeof(T).Name} would not keep the patch's value for '{assignment.Name}': it computes that, "
                    + "has no setter for it, or spells its name otherwise. "
                    + "Patch what it comes from, or use UpdateAsync."
            );
        }
    }

    private byte[]? TryWriteMergePatch()
    {
        if (!OnlyHoldsValues(contracts.Of(typeof(T))))
        {
            return null;
        }

        var patch = new JsonObject();
        var hasInnerChanges = Change.AllOf(changes, contracts).Exists(change => change.Json is JsonObject);
        var assignments = hasInnerChanges ? null : PatchReader.Read(changes, typeof(T), current: null, contracts);

        // A merge patch would merge an object, and remove a null, which may then read as something else.
        if (assignments is null || assignments.Exists(assignment => assignment.Value is null or JsonObject))
        {
            return null;
        }

        assignments.ForEach(assignment => patch[assignment.Path[0]] = assignment.Value!.DeepClone());
        return JsonSerializer.SerializeToUtf8Bytes(patch, contracts.Complete);
    }

    /// <summary>
    /// Whether a change of one member can have no effect on another, or on whether the record can be read.
    /// </summary>
    private bool OnlyHoldsValues(JsonTypeInfo contract)
    {
        var isOneType = contract is { Kind: JsonTypeInfoKind.Object, PolymorphismOptions: null };
        var hasNoCallbacks = contract is { OnSerializing: null, OnDeserialized: null };
        return isOneType && hasNoCallbacks && contracts.MembersOf(contract).All(member => member.OnlyHoldsValue);
    }

    /// <summary>A null removes its field, unless the record would then read otherwise.</summary>
    private RecordDraft WithoutNulls(RecordDraft draft, List<Assignment> assignments, JsonObject after)
    {
        var nulls = assignments.FindAll(assignment => assignment is { Kind: AssignmentKind.Member, Value: null });
        if (nulls.Count == 0)
        {
            return draft;
        }

        var shorter = draft.Copy();
        nulls.ForEach(assignment => shorter.Apply(assignment with { Kind = AssignmentKind.Removal }));
        var readsTheSame = TryRead(shorter) is { } value && JsonNode.DeepEquals(Write(value), after);
        return readsTheSame ? shorter : draft;
    }

    private object? TryRead(RecordDraft draft)
    {
        try
        {
            return draft.Root.Deserialize<T>(contracts.Options);
        }
        catch (Exception)
        {
            // A constructor, a setter or a converter may throw anything.
            return null;
        }
    }

    private JsonObject Write(object value) =>
        JsonContracts.NodeOf(value, contracts.Options.GetTypeInfo(typeof(T))) as JsonObject ?? throw Unreadable();
}
