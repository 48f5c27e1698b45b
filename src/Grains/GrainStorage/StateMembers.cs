using System.Reflection;
using System.Runtime.CompilerServices;
using System.Text.Json.Serialization;
using System.Text.Json.Serialization.Metadata;

namespace Uniqorn.Grains.GrainStorage;

/// <summary>Makes the JSON of a state's type keep each member that is public or has Orleans' <c>[Id]</c>.</summary>
internal static class StateMembers
{
    private const BindingFlags Own =
        BindingFlags.Instance | BindingFlags.Public | BindingFlags.NonPublic | BindingFlags.DeclaredOnly;

    public static void Complete(JsonTypeInfo contract)
    {
        if (contract.Kind is not JsonTypeInfoKind.Object)
        {
            return;
        }

        foreach (var member in HiddenMembersOf(contract).ToList())
        {
            contract.Properties.Add(PropertyFor(member, contract));
        }

        // One that is ignored has no getter.
        foreach (var property in contract.Properties.Where(property => property is { Get: not null, Set: null }))
        {
            property.Set = SetterOf(property.AttributeProvider);
        }

        var hasNoPublicConstructor = contract is { CreateObject: null, ConstructorAttributeProvider: null };
        if (hasNoPublicConstructor && contract.Type.GetConstructor(Own, Type.EmptyTypes) is { } constructor)
        {
            contract.CreateObject = () => constructor.Invoke(parameters: null);
        }
    }

    /// <summary>Those with an <c>[Id]</c> that the serializer has passed over, because they are not public.</summary>
    private static IEnumerable<MemberInfo> HiddenMembersOf(JsonTypeInfo contract)
    {
        var known = contract
            .Properties.Select(property => (property.AttributeProvider as MemberInfo)?.Name)
            .ToHashSet();
        for (var type = contract.Type; type is not null; type = type.BaseType)
        {
            MemberInfo[] members = [.. type.GetFields(Own), .. type.GetProperties(Own)];
            foreach (var member in members.Where(member => IsKept(member) && !known.Contains(member.Name)))
            {
                yield return member;
            }
        }
    }

    private static bool IsKept(MemberInfo member)
    {
        // The field behind a property is stored as that property.
        if (member is FieldInfo && member.IsDefined(typeof(CompilerGeneratedAttribute)))
        {
            return false;
        }

        var hasId =
            member.IsDefined(typeof(IdAttribute)) || FieldBehind(member)?.IsDefined(typeof(IdAttribute)) == true;
        return hasId && !member.IsDefined(typeof(JsonIgnoreAttribute));
    }

    private static JsonPropertyInfo PropertyFor(MemberInfo member, JsonTypeInfo contract)
    {
        var field = member as FieldInfo;
        var declared = member as PropertyInfo;
        var property = contract.CreateJsonPropertyInfo(
            field?.FieldType ?? declared!.PropertyType,
            NameOf(member, contract)
        );
        property.AttributeProvider = member;
        property.Get = field is null ? declared!.GetValue : field.GetValue;
        return property;
    }

    /// <summary>
    /// The field "name" often stands behind a property "Name", and the two must not share a name in the JSON.
    /// </summary>
    private static string NameOf(MemberInfo member, JsonTypeInfo contract)
    {
        if (member.GetCustomAttribute<JsonPropertyNameAttribute>() is { } given)
        {
            return given.Name;
        }

        if (member is FieldInfo)
        {
            return "_" + member.Name.TrimStart('_');
        }

        return contract.Options.PropertyNamingPolicy?.ConvertName(member.Name) ?? member.Name;
    }

    /// <returns>Null for a property that is computed.</returns>
    private static Action<object, object?>? SetterOf(ICustomAttributeProvider? member)
    {
        if (member is PropertyInfo { SetMethod: not null } settable)
        {
            return settable.SetValue;
        }

        var field = member as FieldInfo ?? FieldBehind(member);
        return field is null ? null : field.SetValue;
    }

    private static FieldInfo? FieldBehind(ICustomAttributeProvider? member) =>
        member is PropertyInfo property
            ? property.DeclaringType?.GetField($"<{property.Name}>k__BackingField", Own)
            : null;
}
