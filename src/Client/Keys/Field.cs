using System.Text.Json.Serialization.Metadata;
using Uniqorn.Contracts;

namespace Uniqorn.Keys;

/// <summary>A place in a record's JSON.</summary>
/// <param name="Steps">The names that lead to it, with <see cref="Each"/> for the elements of an array.</param>
/// <param name="Type">The type of what is there.</param>
/// <param name="Member">The member that it is; null for the whole record, and for an element.</param>
internal sealed record Field(string[] Steps, Type Type, Member? Member = null)
{
    public const string Each = "*";

    /// <summary>A property's name, or a JSON Pointer where a name will not do.</summary>
    public string Path => Steps is [var name] && !LooksLikePointer(name) ? name : string.Concat(Steps.Select(Escape));

    /// <summary>The place that a key's definition names. If the record's type has none such, it is untyped.</summary>
    public static Field Find(string path, Type record, JsonContracts contracts)
    {
        string[] steps = path.StartsWith('/') ? [.. path.Split('/').Skip(1).Select(Unescape)] : [path];
        Field? field = new([], record);
        foreach (var step in steps)
        {
            field = field?.Below(step, contracts);
        }

        return field ?? new Field(steps, typeof(object));
    }

    public Field Into(Member member) => new([.. Steps, member.JsonName], member.Type, member);

    /// <summary>What the JSON holds here. Only a converter knows that of its own member.</summary>
    public JsonTypeInfoKind KindIn(JsonContracts contracts) =>
        Member is { HasConverter: true } ? JsonTypeInfoKind.None : contracts.Of(Type).Kind;

    /// <summary>For a field that is an array.</summary>
    public Field Elements(JsonContracts contracts) => new([.. Steps, Each], contracts.Of(Type).ElementType!);

    // The empty text is a pointer too: the one to the whole value.
    private static bool LooksLikePointer(string name) => name.Length == 0 || name[0] == '/';

    /// <summary>As RFC 6901 says. The tilde goes first, because the escape of a slash has one.</summary>
    private static string Escape(string name) =>
        "/" + name.Replace("~", "~0", StringComparison.Ordinal).Replace("/", "~1", StringComparison.Ordinal);

    private static string Unescape(string step) =>
        step.Replace("~1", "/", StringComparison.Ordinal).Replace("~0", "~", StringComparison.Ordinal);

    private Field? Below(string step, JsonContracts contracts)
    {
        var kind = KindIn(contracts);
        if (kind is JsonTypeInfoKind.Enumerable or JsonTypeInfoKind.Dictionary)
        {
            return Elements(contracts);
        }

        var owners = kind is JsonTypeInfoKind.Object ? contracts.WithDerived(contracts.Of(Type)) : [];
        var member = owners.SelectMany(contracts.MembersOf).FirstOrDefault(member => member.JsonName == step);
        return member is null ? null : Into(member);
    }
}
