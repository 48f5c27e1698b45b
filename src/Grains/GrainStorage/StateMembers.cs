using System.Reflection;
using System.Runtime.CompilerServices;
using System.Text.Json.Serialization;
using System.Text.Json.Serialization.Metadata;

namespace Uniqorn.Grains.GrainStorage;

/// <summary>
/// Makes the JSON of a state's type keep all its fields, public or not. Reading puts them back as they were, whatever
/// its constructors and setters would make of them. Public properties are written too, for keys and for people.
/// </summary>
internal static class StateMembers
{
    private const BindingFlags Own =
        BindingFlags.Instance | BindingFlags.Public | BindingFlags.NonPublic | BindingFlags.DeclaredOnly;

    public static void Complete(JsonTypeInfo contract)
    {
        var type = contract.Type;
        if (contract.Kind is not JsonTypeInfoKind.Object || Nullable.GetUnderlyingType(type) is not null)
        {
            return;
        }

        if (IsOfDotNet(type))
        {
            RequirePlain(type);
            return;
        }

        var runsConstructor = ChooseCreation(contract);
        var unstored = FieldsOf(type).ToList();
        foreach (var property in contract.Properties.Where(property => property.Get is not null))
        {
            if (FieldOf(property) is { } field)
            {
                unstored.RemoveAll(field.HasSameMetadataDefinitionAs);
                property.Set = SetterOf(field);
                continue;
            }

            // Its setter is for a record from before it had a field of its own, so the fields must come after it.
            property.Order = int.MinValue;
            if (!runsConstructor)
            {
                property.Set = null;
            }
        }

        foreach (var field in unstored)
        {
            contract.Properties.Add(PropertyFor(field, contract));
        }
    }

    public static bool IsOfDotNet(Type type) => type.Namespace?.Split('.')[0] is "System";

    /// <summary>The fields that hold an object's state, those of its base types first.</summary>
    public static IEnumerable<FieldInfo> FieldsOf(Type? type)
    {
        if (type is null || IsOfDotNet(type))
        {
            return [];
        }

        return FieldsOf(type.BaseType).Concat(type.GetFields(Own).Where(HoldsState));
    }

    /// <summary>The field that a member of the JSON stands for; null for a property that has code of its own.</summary>
    public static FieldInfo? FieldOf(JsonPropertyInfo member)
    {
        if (member.AttributeProvider is not PropertyInfo property)
        {
            return member.AttributeProvider as FieldInfo;
        }

        var accessors = property.GetAccessors(nonPublic: true);
        var hasCode = !Array.TrueForAll(accessors, accessor => accessor.IsDefined(typeof(CompilerGeneratedAttribute)));
        return hasCode ? null : property.DeclaringType?.GetField($"<{property.Name}>k__BackingField", Own);
    }

    /// <summary>The private fields of .NET's own types change with its version, so they cannot be stored.</summary>
    private static void RequirePlain(Type type)
    {
        var isPair = type.IsGenericType && type.GetGenericTypeDefinition() == typeof(KeyValuePair<,>);
        var hasOnlyPublicFields = type.IsValueType && Array.TrueForAll(type.GetFields(Own), field => field.IsPublic);
        if (!isPair && !hasOnlyPublicFields && !type.IsAssignableTo(typeof(ITuple)))
        {
            throw new InvalidRequestException(
                $"A grain's state cannot keep a {type.Name}. Give it a JsonConverter, on the member or in the options "
                    + "of AddUniqornClient, or leave the member out with [JsonIgnore] or [NonSerialized]."
            );
        }
    }

    /// <returns>False if the object is made without any constructor, as Orleans makes one.</returns>
    private static bool ChooseCreation(JsonTypeInfo contract)
    {
        var type = contract.Type;
        var isChosen = contract.ConstructorAttributeProvider?.IsDefined(
            typeof(JsonConstructorAttribute),
            inherit: false
        );
        if (type.IsAbstract || isChosen is true || contract.CreateObject is not null)
        {
            return true;
        }

        if (type.GetConstructor(Own, Type.EmptyTypes) is { } constructor)
        {
            contract.CreateObject = () => constructor.Invoke(parameters: null);
            return true;
        }

        contract.CreateObject = () => RuntimeHelpers.GetUninitializedObject(type);
        return false;
    }

    private static bool HoldsState(FieldInfo field)
    {
        if (field.FieldType.IsAssignableTo(typeof(Delegate)) || field.IsDefined(typeof(NonSerializedAttribute)))
        {
            return false;
        }

        var isBehindProperty = field.Name.EndsWith("BackingField", StringComparison.Ordinal);
        var property = isBehindProperty ? field.DeclaringType!.GetProperty(NameInCode(field), Own) : null;
        return !IsIgnored(field) && (property is null || !IsIgnored(property));
    }

    /// <summary>Newtonsoft's attribute counts too, because Orleans' providers use that serializer by default.</summary>
    private static bool IsIgnored(MemberInfo member) =>
        member
            .GetCustomAttributes()
            .Any(attribute =>
                attribute is JsonIgnoreAttribute { Condition: JsonIgnoreCondition.Always }
                || attribute.GetType().FullName is "Newtonsoft.Json.JsonIgnoreAttribute"
            );

    /// <summary>The compiler puts the name of a property or a parameter in angle brackets.</summary>
    private static string NameInCode(FieldInfo field) => field.Name.TrimStart('<').Split('>')[0];

    private static JsonPropertyInfo PropertyFor(FieldInfo field, JsonTypeInfo contract)
    {
        var property = contract.CreateJsonPropertyInfo(field.FieldType, NameOf(field, contract));
        property.AttributeProvider = field;
        property.Get = field.GetValue;
        property.Set = SetterOf(field);
        property.CustomConverter = ConverterOf(field);
        return property;
    }

    /// <summary>The field "name" often stands behind a property "Name", so it is stored as "_name".</summary>
    private static string NameOf(FieldInfo field, JsonTypeInfo contract)
    {
        if (field.GetCustomAttribute<JsonPropertyNameAttribute>() is { } given)
        {
            return given.Name;
        }

        var name = "_" + NameInCode(field).TrimStart('_');
        var isTaken = contract.Properties.Any(other => other.Name.Equals(name, StringComparison.OrdinalIgnoreCase));
        return isTaken ? $"{name}_{field.DeclaringType!.Name}" : name;
    }

    private static JsonConverter? ConverterOf(FieldInfo field)
    {
        var named = field.GetCustomAttribute<JsonConverterAttribute>()?.ConverterType;
        return named is null ? null : (JsonConverter?)Activator.CreateInstance(named);
    }

    private static Action<object, object?> SetterOf(FieldInfo field) =>
        (owner, read) => field.SetValue(owner, StateCollections.LikeInitial(field.GetValue(owner), read));
}
