using System.Collections.Concurrent;
using System.Reflection;
using System.Text.Json;
using System.Text.Json.Nodes;
using System.Text.Json.Serialization;
using System.Text.Json.Serialization.Metadata;

namespace Uniqorn.Contracts;

/// <summary>What the application's JSON options make of its types.</summary>
internal sealed class JsonContracts
{
    private readonly ConcurrentDictionary<JsonPropertyInfo, Member> members = [];
    private readonly ConcurrentDictionary<Type, Member> entries = [];
    private readonly ConcurrentDictionary<Type, TypeSurvey> surveys = [];

    public JsonContracts(JsonSerializerOptions options)
    {
        Options = new JsonSerializerOptions(options);
        Options.MakeReadOnly(populateMissingResolver: true);
        Strict = new JsonSerializerOptions(Options) { UnmappedMemberHandling = JsonUnmappedMemberHandling.Disallow };
        Strict.MakeReadOnly();
        Complete = new JsonSerializerOptions(Options)
        {
            TypeInfoResolver = JsonTypeInfoResolver.Combine(
                Options.TypeInfoResolver,
                new DefaultJsonTypeInfoResolver()
            ),
            DefaultIgnoreCondition = JsonIgnoreCondition.Never,
            IgnoreReadOnlyProperties = false,
            IncludeFields = true,
        };
        Complete.MakeReadOnly();
    }

    /// <summary>For the values of records.</summary>
    public JsonSerializerOptions Options { get; }

    /// <summary>The same, but it refuses to read a member that the type lacks.</summary>
    public JsonSerializerOptions Strict { get; }

    /// <summary>
    /// For patches, lookups and results. It leaves out no null and no field, and also takes the anonymous types and
    /// tuples that no generated contract can know.
    /// </summary>
    public JsonSerializerOptions Complete { get; }

    /// <summary>Whether the type holds any JSON as it is.</summary>
    public static bool IsUntyped(Type type)
    {
        var plain = WithoutNullable(type);
        var isElement = plain == typeof(JsonElement) || plain == typeof(JsonDocument);
        return isElement || plain == typeof(object) || plain.IsAssignableTo(typeof(JsonNode));
    }

    public static Type WithoutNullable(Type type) => Nullable.GetUnderlyingType(type) ?? type;

    /// <summary>
    /// The serializer's own nodes would take names that differ in case for one, if the options read so.
    /// </summary>
    public static JsonNode? NodeOf(object? value, JsonTypeInfo contract) =>
        JsonNode.Parse(JsonSerializer.SerializeToUtf8Bytes(value, contract));

    public JsonTypeInfo Of(Type type) => Options.GetTypeInfo(WithoutNullable(type));

    public TypeSurvey Survey(Type type) =>
        surveys.GetOrAdd(type, static (wanted, options) => new TypeSurvey(wanted, options), Options);

    /// <summary>The members of an object that are written to its JSON.</summary>
    public IEnumerable<Member> MembersOf(JsonTypeInfo owner)
    {
        var written = owner.Properties.Where(IsWritten);
        return written.Select(property => members.GetOrAdd(property, _ => new Member(property, owner, this)));
    }

    /// <summary>An entry of a dictionary, as a member that has no settings of its own.</summary>
    public Member EntryOf(Type type) =>
        entries.GetOrAdd(type, static (wanted, self) => Member.OfEntry(wanted, self), this);

    /// <summary>The type's contract, and those of the derived types that it declares.</summary>
    public IEnumerable<JsonTypeInfo> WithDerived(JsonTypeInfo type)
    {
        var derived = type.PolymorphismOptions?.DerivedTypes ?? [];
        return [type, .. derived.Select(declared => Of(declared.DerivedType))];
    }

    private bool IsWritten(JsonPropertyInfo property)
    {
        if (property.Get is null || property.IsExtensionData)
        {
            return false;
        }

        // That option spares collections.
        var isReadOnly = property is { Set: null, ShouldSerialize: null, AttributeProvider: PropertyInfo };
        var isSkipped = isReadOnly && Options.IgnoreReadOnlyProperties && Of(property.PropertyType).ElementType is null;
        return !isSkipped;
    }
}
