using System.Reflection;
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
    /// <summary>The names and converters stay the application's, so that its lookups spell values alike.</summary>
    public static JsonSerializerOptions OptionsLike(JsonSerializerOptions application, IGrainFactory grains) =>
        new(application)
        {
            TypeInfoResolver = new DefaultJsonTypeInfoResolver { Modifiers = { StateMembers.Complete } },
            IncludeFields = true,
            IgnoreReadOnlyFields = false,
            IgnoreReadOnlyProperties = false,
            DefaultIgnoreCondition = JsonIgnoreCondition.Never,
            NumberHandling = application.NumberHandling | JsonNumberHandling.AllowNamedFloatingPointLiterals,
            Converters = { new GrainReferences(grains) },
        };

    public static byte[] ToJson<T>(T state, JsonSerializerOptions options)
    {
        try
        {
            var json = JsonSerializer.SerializeToUtf8Bytes(state, options);
            var copy = JsonSerializer.Deserialize<T>(json, options);
            new StateComparison(options).RequireSame(state, copy, typeof(T), typeof(T).Name);
            return json;
        }
        catch (Exception error) when (error is JsonException or NotSupportedException or TargetInvocationException)
        {
            // The serializer's message names the type and the member.
            throw new InvalidRequestException(
                $"A {typeof(T).Name} cannot be kept as JSON, so nothing was stored. Give the member another type or a "
                    + $"JsonConverter, or leave it out with [JsonIgnore] or [NonSerialized]. {error.Message}"
            );
        }
    }
}
