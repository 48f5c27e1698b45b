using System.Text.Json;
using System.Text.Json.Serialization;

namespace Uniqorn.Tests.Client;

// Records as applications write them: with renamed members, converters, computed members and derived types.

internal enum Status
{
    Invited,
    Active,
    Banned,
}

internal readonly record struct Sku(string Value);

internal sealed record Place([property: JsonPropertyName("zip_code")] string Zip, string? City = null);

internal sealed record Mail(string Address, string Kind = "home");

[JsonDerivedType(typeof(Card), "card"), JsonDerivedType(typeof(Transfer), "transfer")]
internal abstract record Payment(string Holder);

internal sealed record Card(string Holder, int Digits) : Payment(Holder);

internal sealed record Transfer(string Holder, string Iban) : Payment(Holder);

/// <summary>Its members only hold their values, so a silo can apply most of its patches.</summary>
internal record Profile
{
    [JsonPropertyName("e_mail")]
    public required string Email { get; init; }

    public required string? Nickname { get; init; }

    public int Age { get; init; }

    public long? Points { get; init; }

    public string? Plan { get; init; } = "free";

    [JsonConverter(typeof(JsonStringEnumConverter<Status>))]
    public Status Status { get; init; }

    [JsonConverter(typeof(CentsConverter))]
    public decimal Credit { get; init; }

    [JsonConverter(typeof(SkuConverter))]
    public Sku Favourite { get; init; } = new("none");

    public Place? Home { get; init; }

    public Payment? Payment { get; init; }

    public Mail[] Mails { get; init; } = [];

    public Dictionary<string, int> Limits { get; init; } = [];

    public DateTimeOffset? DeletedAt { get; init; }

    [JsonIgnore(Condition = JsonIgnoreCondition.WhenWritingDefault)]
    public bool IsGuest { get; init; }

    [JsonIgnore]
    public string? Secret { get; init; }
}

/// <summary>Its members depend on each other, so only the client can apply a patch.</summary>
internal sealed record SmartProfile : Profile
{
    public string Login => Email.ToUpperInvariant();

    [JsonIgnore(Condition = JsonIgnoreCondition.WhenWritingNull)]
    public string? Region => Home?.Zip[..1];

    public string Tag
    {
        get;
        init => field = value.Length > 0 ? value.ToUpperInvariant() : throw new ArgumentException("It is empty.");
    } = "NONE";
}

internal sealed class CentsConverter : JsonConverter<decimal>
{
    public override decimal Read(ref Utf8JsonReader reader, Type typeToConvert, JsonSerializerOptions options) =>
        reader.GetInt64() / 100m;

    public override void Write(Utf8JsonWriter writer, decimal value, JsonSerializerOptions options) =>
        writer.WriteNumberValue((long)(value * 100));
}

internal sealed class SkuConverter : JsonConverter<Sku>
{
    public override Sku Read(ref Utf8JsonReader reader, Type typeToConvert, JsonSerializerOptions options) =>
        new(reader.GetString()![4..]);

    public override void Write(Utf8JsonWriter writer, Sku value, JsonSerializerOptions options) =>
        writer.WriteStringValue($"sku:{value.Value}");
}

[JsonSourceGenerationOptions(JsonSerializerDefaults.Web)]
[JsonSerializable(typeof(Profile)), JsonSerializable(typeof(SmartProfile))]
internal sealed partial class GeneratedContracts : JsonSerializerContext;
