using System.Diagnostics.CodeAnalysis;
using System.Text.Json;
using System.Text.Json.Nodes;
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
                $"This value could not be read back as a {typeof(T).Name}, at {place}, so nothing was stored. "
                    + "Check the type's constructor, its required members and its [JsonDerivedType] "
                    + "against the JSON options."
            );
        }
    }

    /// <summary>
    /// The JSON of what a function makes of a stored value. It refuses to lose what the function did not change.
    /// </summary>
    public (T Value, byte[] Json) Update<T>(ReadOnlyMemory<byte> stored, Func<T, T> change)
    {
        var old = FromJson<T>(stored);
        var lost = new LostMembers(Contracts).FindIn(
            typeof(T),
            JsonNode.Parse(stored.Span),
            JsonNode.Parse(ToJson(old))
        );
        if (lost is not null)
        {
            throw new InvalidRequestException(
                $"'{lost.CodeName}' is not read back as it was stored, so an update would erase it. Give it a public "
                    + "setter, [JsonInclude] or a constructor's parameter, or change the record with PatchAsync."
            );
        }

        var value = change(old);
        if (value is null && old is not null)
        {
            throw new InvalidRequestException(
                "An update's function returned null. To remove a record, use DeleteAsync."
            );
        }

        var json = ToJson(value);
        return (ReadBack<T>(json), json);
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

        try
        {
            return ToRecord(record, FromJson<T>(record.Value));
        }
        catch (JsonException error)
        {
            var message =
                $"The stored record '{record.Id}' cannot be read as a {typeof(T).Name}, at {error.Path}. "
                + "If this call was a patch, that has been stored. Mend the record with a patch or a replace.";
            throw new JsonException(message, error.Path, error.LineNumber, error.BytePositionInLine, error);
        }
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

    /// <summary>The result in a receipt, which another function may have stored.</summary>
    public T FromResultJson<T>(ReadOnlyMemory<byte> json)
    {
        try
        {
            return JsonSerializer.Deserialize<T>(json.Span, Contracts.Complete)!;
        }
        catch (JsonException)
        {
            throw new InvalidRequestException(
                $"This idempotency key was used for a transaction whose result is no {typeof(T).Name}. "
                    + "Use a new key for each request."
            )
            {
                IdempotencyKeyReused = true,
            };
        }
    }

    private bool ComesBackWhole<T>(T result, byte[] json)
    {
        T copy;
        try
        {
            copy = JsonSerializer.Deserialize<T>(json, Contracts.Complete)!;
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
