using System.Diagnostics.CodeAnalysis;
using System.Text.Json;
using System.Text.Json.Serialization;

namespace Uniqorn.Grains.GrainStorage;

/// <summary>Stores a reference to a grain as its id, which a key or an index can then read.</summary>
internal sealed class GrainReferences(IGrainFactory grains) : JsonConverterFactory
{
    public override bool CanConvert(Type typeToConvert) =>
        typeToConvert.IsInterface && typeToConvert.IsAssignableTo(typeof(IAddressable));

    public override JsonConverter CreateConverter(Type typeToConvert, JsonSerializerOptions options) =>
        (JsonConverter)Activator.CreateInstance(typeof(Converter<>).MakeGenericType(typeToConvert), grains)!;

    private sealed class Converter<TGrain>(IGrainFactory grains) : JsonConverter<TGrain>
        where TGrain : IAddressable
    {
        public override TGrain Read(ref Utf8JsonReader reader, Type typeToConvert, JsonSerializerOptions options) =>
            grains.GetGrain<TGrain>(GrainId.Parse(reader.GetString()!, provider: null));

        public override void Write(Utf8JsonWriter writer, TGrain value, JsonSerializerOptions options) =>
            writer.WriteStringValue(value.GetGrainId().ToString());

        public override TGrain ReadAsPropertyName(
            ref Utf8JsonReader reader,
            Type typeToConvert,
            JsonSerializerOptions options
        ) => Read(ref reader, typeToConvert, options);

        public override void WriteAsPropertyName(
            Utf8JsonWriter writer,
            [DisallowNull] TGrain value,
            JsonSerializerOptions options
        ) => writer.WritePropertyName(value.GetGrainId().ToString());
    }
}
