using System.Text.Json;
using Uniqorn.Protocol.Calls;

namespace Uniqorn.Protocol.Keys;

/// <summary>What an index takes the values of its "orderBy" field for. Stored by number.</summary>
internal enum OrderKind
{
    Text = 0,
    Number = 1,
    Time = 2,
}

/// <summary>An index's "orderBy", and how it gives a record its place.</summary>
internal sealed class Ordering
{
    private readonly string indexName;

    public Ordering(string indexName, string field, OrderKind kind)
    {
        this.indexName = indexName;
        Field = field;
        Kind = kind;
        Path = FieldPath.Parse(field);
        if (Path.Contains(FieldPath.Each))
        {
            throw Failure.Invalid(
                $"A record has one place in index '{indexName}', so its \"orderBy\" cannot hold a *."
            );
        }
    }

    public string Field { get; }

    public OrderKind Kind { get; }

    public string[] Path { get; }

    private string Wanted =>
        Kind switch
        {
            OrderKind.Number => "That must be a number, or text that spells one.",
            OrderKind.Time => "That must be ISO 8601 text.",
            _ => "That must be text. To order numbers, define the index with \"as\": \"number\".",
        };

    public static bool MeanTheSame(Ordering? one, Ordering? other)
    {
        if (one is null || other is null)
        {
            return one == other;
        }

        return one.Kind == other.Kind && one.Path.SequenceEqual(other.Path);
    }

    public Place PlaceIn(JsonElement value)
    {
        var field = FieldIn(value);
        if (field.ValueKind is JsonValueKind.Undefined or JsonValueKind.Null)
        {
            return Place.First;
        }

        if (field.ValueKind is not (JsonValueKind.String or JsonValueKind.Number))
        {
            throw OfAnotherKind();
        }

        return PlaceOf(KeyText.Of(field)!.Value);
    }

    public Place PlaceOf(KeyText value)
    {
        Place? place;
        try
        {
            place = TryPlace(value);
        }
        catch (FailureException failure)
        {
            throw About(failure);
        }

        if (place is null)
        {
            throw OfAnotherKind();
        }

        return place;
    }

    /// <returns>Null for a value of another kind.</returns>
    private Place? TryPlace(KeyText value)
    {
        Limits.CheckText(value.Text, "Its text", Limits.KeyValueBytes);
        if (Kind is OrderKind.Number)
        {
            return NumberText.Parse(value.Text) is { } number ? Place.OfNumber(number) : null;
        }

        if (value.IsNumber)
        {
            return null;
        }

        if (Kind is OrderKind.Time)
        {
            return Place.OfTime(TimeText.Canonical(value));
        }

        return Place.OfText(value.Text);
    }

    /// <returns>An undefined element if the value lacks the field.</returns>
    private JsonElement FieldIn(JsonElement value)
    {
        var reached = value;
        foreach (var step in Path)
        {
            // To take it for missing would put the record first without a word.
            if (reached.ValueKind is JsonValueKind.Array && !FieldPath.FitsArray(step))
            {
                throw OfAnotherKind();
            }

            reached = FieldPath.Follow(reached, step).SingleOrDefault();
        }

        return reached;
    }

    private FailureException OfAnotherKind() => About(Failure.Invalid(Wanted));

    private FailureException About(FailureException failure) =>
        new(failure.Code, $"Index '{indexName}' is ordered by '{Field}'. {failure.Message}");
}
