using System.Diagnostics.CodeAnalysis;
using System.Text.Json;
using Uniqorn.Contracts;

namespace Uniqorn.Tables;

/// <summary>Turns the caller's records and results into JSON and back.</summary>
internal sealed class JsonCodec(JsonSerializerOptions options)
{
    public JsonContracts Contracts { get; } = new(options);

    public byte[] ToJson<T>(T value)
    {
        if (Contracts.Survey(typeof(T)).Unwritten is { } unwritten)
        {
            throw new InvalidRequestException(
                $"A {unwritten.Name} has its data in fields, which the JSON leaves out, so it would be stored empty. "
                    + "Use a record, or set IncludeFields in the client's JSON options."
            );
        }

        return JsonSerializer.SerializeToUtf8Bytes(value, Contracts.Options);
    }

    public T FromJson<T>(ReadOnlyMemory<byte> json) => JsonSerializer.Deserialize<T>(json.Span, Contracts.Options)!;

    /// <summary>Reads a value before it is stored, so that no write commits and then fails on its own answer.</summary>
    public T ReadBack<T>(ReadOnlyMemory<byte> json)
    {
        try
        {
            return FromJson<T>(json);
        }
        catch (Exception error) when (error is JsonException or NotSupportedException or InvalidOperationException)
        {
            var place = (error as JsonException)?.Path ?? "$";
            throw new InvalidRequestException(
                $"This value could not be read back as a {typeof(T).Name}, at {place}, so nothing was stored. Check the "
                    + "type's constructor, its required members and its [JsonDerivedType] against the JSON options."
            );
        }
    }

    public static Record<T> ToRecord<T>(StoredRecord record, T value) =>
        new(record.Id, record.ETag, value) { AwaitingRepair = record.AwaitingRepair };

    [return: NotNullIfNotNull(nameof(record))]
    public Record<T>? ToRecord<T>(StoredRecord? record)
    {
        if (record is null)
        {
            return null;
        }

        return ToRecord(record, FromJson<T>(record.Value));
    }

    /// <summary>For a receipt. It throws if a repeat of the request would get something else back.</summary>
    public byte[] ToResultJson<T>(T result)
    {
        var json = JsonSerializer.SerializeToUtf8Bytes(result, Contracts.Complete);
        if (!ComesBackWhole(result, json))
        {
            throw new InvalidRequestException(
                $"The result of a transaction with an idempotency key is stored as JSON, and this {typeof(T).Name} "
                    + "would not come back whole. Nothing changed. Return a record, a tuple or a plain value."
            );
        }

        return json;
    }

    public T FromResultJson<T>(ReadOnlyMemory<byte> json) =>
        JsonSerializer.Deserialize<T>(json.Span, Contracts.Complete)!;

    private bool ComesBackWhole<T>(T result, byte[] json)
    {
        T copy;
        try
        {
            copy = FromResultJson<T>(json);
        }
        catch (Exception error) when (error is JsonException or NotSupportedException or InvalidOperationException)
        {
            return false;
        }

        // A member that is computed from the time differs even for the result itself, and then nothing can be told.
        var shown = Show(result);
        return JsonElement.DeepEquals(shown, Show(copy)) || !JsonElement.DeepEquals(shown, Show(result));
    }

    /// <summary>By the type that it has, which may have more members than the one that is declared.</summary>
    private JsonElement Show(object? value) => JsonSerializer.SerializeToElement(value, Contracts.Complete);
}
