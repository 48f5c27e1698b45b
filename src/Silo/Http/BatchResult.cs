using System.Text.Json;
using Uniqorn.Silo.Json;

namespace Uniqorn.Silo.Http;

/// <summary>What one operation of a batch came to, with the status that it would have had by itself.</summary>
internal sealed record BatchResult(
    int Status,
    StoredRecord? Record = null,
    long? Value = null,
    UniqornException? Problem = null
)
{
    public static BatchResult Of(UniqornException problem) => new(Problems.StatusOf(problem), Problem: problem);

    public static void WriteAll(Utf8JsonWriter json, BatchResult[] results)
    {
        json.WriteStartObject();
        json.WriteStartArray("results");
        foreach (var result in results)
        {
            result.Write(json);
        }

        json.WriteEndArray();
        json.WriteEndObject();
    }

    private void Write(Utf8JsonWriter json)
    {
        json.WriteStartObject();
        json.WriteNumber("status", Status);
        if (Record is not null)
        {
            json.WritePropertyName("record");
            RecordJson.Write(json, Record);
        }

        if (Value is { } value)
        {
            json.WriteNumber("value", value);
        }

        if (Problem is not null)
        {
            json.WritePropertyName("problem");
            Problems.WriteProblem(json, Problem, Status);
        }

        json.WriteEndObject();
    }
}
