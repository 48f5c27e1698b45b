using System.Globalization;
using System.Text;
using Uniqorn.Protocol.Calls;

namespace Uniqorn.Protocol.Keys;

/// <summary>
/// Where an entry stands in its index's order, as bytes that sort as the values do. None of them is zero, which ends a
/// place in a row key, or 0xFF, which sorts after every place.
/// </summary>
internal sealed record Place(byte[] Bytes)
{
    /// <summary>For null, for a missing value, and for all entries of an index that has no order.</summary>
    public static readonly Place First = new([]);

    // It makes the exponent of every number that a key may have a positive one of five digits.
    private const int ExponentBias = 50_000;

    /// <summary>UTF-8 sorts by code point. Each byte is raised by one, because text may hold a zero.</summary>
    public static Place OfText(string text)
    {
        Limits.CheckText(text, "A value to order by", Limits.OrderValueBytes);
        var raised = Limits.StrictUtf8.GetBytes(text).Select(plain => (byte)(plain + 1));

        // The first byte sets the empty text apart from null.
        return new Place([1, .. raised]);
    }

    /// <summary>First the sign, then the number of digits before the point, and then the digits.</summary>
    public static Place OfNumber(Digits number)
    {
        if (number.IsZero)
        {
            return OfAscii("2");
        }

        Limits.CheckText(
            number.Significant,
            "A number to order by, without the zeros at its ends,",
            Limits.OrderValueBytes
        );
        var exponent = (ExponentBias + number.BeforePoint).ToString(CultureInfo.InvariantCulture);
        var size = exponent + number.Significant;
        if (!number.IsNegative)
        {
            return OfAscii($"3{size}");
        }

        // The larger comes first. The tilde sorts after all digits, and so puts -0.12 after -0.123.
        var reversed = string.Concat(size.Select(digit => (char)('9' - digit + '0')));
        return OfAscii($"1{reversed}~");
    }

    /// <summary>
    /// Without its Z, the one spelling of an instant sorts by time: only its fraction varies in length.
    /// </summary>
    public static Place OfTime(string canonical)
    {
        Limits.CheckText(canonical, "A time to order by", Limits.OrderValueBytes);
        return OfAscii(canonical.TrimEnd('Z'));
    }

    public bool Equals(Place? other) => other is not null && Bytes.AsSpan().SequenceEqual(other.Bytes);

    public override int GetHashCode()
    {
        var hash = new HashCode();
        hash.AddBytes(Bytes);
        return hash.ToHashCode();
    }

    private static Place OfAscii(string text) => new(Encoding.ASCII.GetBytes(text));
}
