using System.Globalization;
using System.Reflection;
using System.Runtime.CompilerServices;
using System.Text.Json;
using System.Text.Json.Nodes;
using System.Text.Json.Serialization;
using System.Text.Json.Serialization.Metadata;

namespace Uniqorn.Contracts;

/// <summary>One property or field of a record's type, and how a value becomes JSON in that place.</summary>
internal sealed class Member
{
    private const string BoxedName = "value";

    private readonly JsonPropertyInfo property;
    private readonly JsonTypeInfo owner;
    private readonly JsonContracts contracts;

    // The serializer applies a member's converter only within an object, so values travel in one with just this member.
    private readonly JsonTypeInfo<StrongBox<object?>> box;

    public Member(JsonPropertyInfo property, JsonTypeInfo owner, JsonContracts contracts)
    {
        this.property = property;
        this.owner = owner;
        this.contracts = contracts;
        box = BoxFor(property, owner, contracts.Strict);
        CodeName = (property.AttributeProvider as MemberInfo)?.Name ?? property.Name;
        IsSettable = property.Set is not null || property.AssociatedParameter is not null;
        OnlyHoldsValue = IsSettable && HasNoCode(property.AttributeProvider);
    }

    public string CodeName { get; }

    public string JsonName => property.Name;

    public Type Type => property.PropertyType;

    public bool HasConverter => property.CustomConverter is not null;

    /// <summary>False for one that is computed, or otherwise not read from the JSON.</summary>
    public bool IsSettable { get; }

    /// <summary>Whether it gives back what it was given, and touches nothing else.</summary>
    public bool OnlyHoldsValue { get; }

    public bool TakesNull
    {
        get
        {
            var canHoldNull = !Type.IsValueType || Nullable.GetUnderlyingType(Type) is not null;
            return canHoldNull && (property.IsSetNullable || !property.IsRequired);
        }
    }

    /// <summary>Whether the JSON lacks it when it is 0, false or the like.</summary>
    public bool OmitsDefault
    {
        get
        {
            var own = (property.AttributeProvider as MemberInfo)?.GetCustomAttribute<JsonIgnoreAttribute>();
            var condition = own?.Condition ?? owner.Options.DefaultIgnoreCondition;
            return condition is JsonIgnoreCondition.WhenWritingDefault && Default is not null;
        }
    }

    /// <summary>Whether it keeps a value that reading its JSON may not restore, as with a private setter.</summary>
    public bool MayNotComeBack
    {
        get
        {
            var isFilledIn =
                (
                    property.ObjectCreationHandling
                    ?? owner.PreferredPropertyObjectCreationHandling
                    ?? owner.Options.PreferredObjectCreationHandling
                ) is JsonObjectCreationHandling.Populate;
            var isComputed =
                property.AttributeProvider is PropertyInfo { SetMethod: null } declared
                && !IsGenerated(declared.GetMethod);
            return isFilledIn || (!IsSettable && !isComputed);
        }
    }

    /// <summary>For a type that cannot be null, what it reads as where the JSON lacks it. Otherwise null.</summary>
    public object? Default
    {
        get
        {
            if (!Type.IsValueType || Nullable.GetUnderlyingType(Type) is not null)
            {
                return null;
            }

            if (property.AssociatedParameter is { HasDefaultValue: true, DefaultValue: { } given })
            {
                return given;
            }

            return owner.CreateObject is { } create ? ValueIn(create()) : Activator.CreateInstance(Type);
        }
    }

    public static Member OfEntry(Type type, JsonContracts contracts)
    {
        var box = JsonTypeInfo.CreateJsonTypeInfo<StrongBox<object?>>(contracts.Options);
        return new Member(box.CreateJsonPropertyInfo(type, "An entry"), box, contracts);
    }

    public object? ValueIn(object instance) => property.Get!(instance);

    /// <summary>Runs its setter, if that has code of its own.</summary>
    public void RunSetter(object instance, object? value)
    {
        if (property.AttributeProvider is PropertyInfo { SetMethod: { } setter } declared && !IsGenerated(setter))
        {
            declared.SetValue(instance, value);
        }
    }

    /// <summary>Whether the value is of the member's type, or a number that it can hold.</summary>
    public bool Takes(object value) => Type.IsInstanceOfType(value) || AsOwnNumber(value) is not null;

    /// <summary>The JSON that the member has with this value, which may be of another type that fits.</summary>
    public JsonNode? Write(object? value)
    {
        var boxed = new StrongBox<object?>(Fitted(value));
        return JsonContracts.NodeOf(boxed, box)![BoxedName]?.DeepClone();
    }

    private static JsonTypeInfo<StrongBox<object?>> BoxFor(
        JsonPropertyInfo property,
        JsonTypeInfo owner,
        JsonSerializerOptions options
    )
    {
        var box = JsonTypeInfo.CreateJsonTypeInfo<StrongBox<object?>>(options);
        box.CreateObject = () => new StrongBox<object?>();
        box.NumberHandling = owner.NumberHandling;

        var only = box.CreateJsonPropertyInfo(property.PropertyType, BoxedName);
        only.Get = boxed => ((StrongBox<object?>)boxed).Value;
        only.Set = (boxed, value) => ((StrongBox<object?>)boxed).Value = value;
        only.ShouldSerialize = (_, _) => true;
        only.CustomConverter = property.CustomConverter;
        only.NumberHandling = property.NumberHandling;
        box.Properties.Add(only);
        return box;
    }

    private static bool HasNoCode(ICustomAttributeProvider? source)
    {
        if (source is PropertyInfo declared)
        {
            return IsGenerated(declared.GetMethod) && IsGenerated(declared.SetMethod);
        }

        return source is FieldInfo;
    }

    private static bool IsGenerated(MethodInfo? accessor) =>
        accessor?.IsDefined(typeof(CompilerGeneratedAttribute)) == true;

    private static bool IsNumber(Type type) =>
        !type.IsEnum && Type.GetTypeCode(type) is >= TypeCode.SByte and <= TypeCode.Decimal;

    /// <summary>By value and not through JSON, where a converter could read 5 as five cents.</summary>
    /// <returns>Null unless both are numbers, and this one fits.</returns>
    private object? AsOwnNumber(object value)
    {
        var wanted = JsonContracts.WithoutNullable(Type);
        if (!IsNumber(wanted) || !IsNumber(value.GetType()))
        {
            return null;
        }

        try
        {
            var converted = Convert.ChangeType(value, wanted, CultureInfo.InvariantCulture);
            var back = Convert.ChangeType(converted, value.GetType(), CultureInfo.InvariantCulture);
            var mayRound = Type.GetTypeCode(wanted) > TypeCode.UInt64;
            return mayRound || back.Equals(value) ? converted : null;
        }
        catch (OverflowException)
        {
            return null;
        }
    }

    private object? Fitted(object? value)
    {
        if (value is null || Type.IsInstanceOfType(value))
        {
            return value;
        }

        if (AsOwnNumber(value) is { } number)
        {
            return number;
        }

        if (value is Enum && JsonContracts.WithoutNullable(Type).IsEnum)
        {
            throw new InvalidCastException("It is a value of another enum.");
        }

        // Raw JSON is as it would be stored. Anything else is first taken for a value of the member's type.
        var json = JsonContracts.NodeOf(value, contracts.Complete.GetTypeInfo(value.GetType()));
        if (JsonContracts.IsUntyped(value.GetType()))
        {
            return Read(json);
        }

        try
        {
            return json.Deserialize(Type, contracts.Strict);
        }
        catch (Exception error) when (error is JsonException or NotSupportedException)
        {
            return Read(json);
        }
    }

    private object? Read(JsonNode? json) =>
        new JsonObject { [BoxedName] = json }
            .Deserialize(box)!
            .Value;
}
