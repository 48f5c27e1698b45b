using System.Collections.Concurrent;
using System.Collections.Immutable;
using System.Text.Json;
using System.Text.Json.Serialization;
using System.Text.Json.Serialization.Metadata;

namespace Uniqorn.Grains.GrainStorage;

/// <summary>
/// The JSON of grain state. A state's type was written for Orleans' serializers, which keep more than System.Text.Json
/// does by default. What would come back as something else is refused before it is stored.
/// </summary>
internal static class StateJson
{
    // The serializer reads these back upside down.
    private static readonly Type[] Stacks =
    [
        typeof(Stack<>),
        typeof(ConcurrentStack<>),
        typeof(ImmutableStack<>),
        typeof(IImmutableStack<>),
    ];

    /// <summary>The names and converters stay the application's, so that its lookups spell values alike.</summary>
    public static JsonSerializerOptions OptionsLike(JsonSerializerOptions application, IGrainFactory grains)
    {
        var resolver = new DefaultJsonTypeInfoResolver { Modifiers = { StateMembers.Complete, RefuseLosses } };
        return new JsonSerializerOptions(application)
        {
            TypeInfoResolver = resolver,
            IncludeFields = true,
            IgnoreReadOnlyFields = false,
            IgnoreReadOnlyProperties = false,
            DefaultIgnoreCondition = JsonIgnoreCondition.Never,
            NumberHandling = application.NumberHandling | JsonNumberHandling.AllowNamedFloatingPointLiterals,
            Converters = { new GrainReferences(grains), new UntypedMembers() },
        };
    }

    private static void RefuseLosses(JsonTypeInfo contract)
    {
        var declared = contract.Type;
        if (contract.Kind is JsonTypeInfoKind.Enumerable && declared.IsGenericType)
        {
            RefuseStack(declared);
        }

        if (contract.Kind is JsonTypeInfoKind.Object && !declared.IsSealed)
        {
            var own = contract.OnSerializing;
            contract.OnSerializing = value =>
            {
                RefuseUndeclared(declared, value.GetType());
                own?.Invoke(value);
            };
        }
    }

    private static void RefuseStack(Type collection)
    {
        if (Stacks.Contains(collection.GetGenericTypeDefinition()))
        {
            throw new InvalidRequestException("A stack in a grain's state would be read back reversed. Use a list.");
        }
    }

    private static void RefuseUndeclared(Type declared, Type actual)
    {
        if (actual != declared)
        {
            throw new InvalidRequestException(
                $"A {actual.Name} in a grain's state would be read back as a {declared.Name}, so nothing was stored. "
                    + $"Give {declared.Name} a [JsonDerivedType] for it, with a name."
            );
        }
    }

    /// <summary>A member of the type object is read back as a JsonElement, so it may hold only that.</summary>
    private sealed class UntypedMembers : JsonConverter<object>
    {
        public override object Read(ref Utf8JsonReader reader, Type typeToConvert, JsonSerializerOptions options) =>
            JsonElement.ParseValue(ref reader);

        public override void Write(Utf8JsonWriter writer, object value, JsonSerializerOptions options)
        {
            if (value is not JsonElement element)
            {
                throw new InvalidRequestException(
                    $"A {value.GetType().Name} that a grain's state holds as an object would be read back as a "
                        + "JsonElement, so nothing was stored. Give the member its type, or a JsonConverter."
                );
            }

            element.WriteTo(writer);
        }
    }
}
