using System.Globalization;
using System.Numerics;
using System.Text.RegularExpressions;
using Uniqorn.Protocol.Calls;

namespace Uniqorn.Protocol.Keys;

/// <summary>A number without its spelling.</summary>
/// <param name="IsNegative">Its sign.</param>
/// <param name="Significant">Its digits, without zeros at either end.</param>
/// <param name="BeforePoint">How many digits it has before the point: 3 for 120, and -1 for 0.012.</param>
internal readonly record struct Digits(bool IsNegative, string Significant, int BeforePoint)
{
    public bool IsZero => Significant is "";
}

/// <summary>Gives every JSON number one spelling, without rounding: 7, 7.0 and 0.7e1 all become "7".</summary>
internal static partial class NumberText
{
    public static string Canonical(string json)
    {
        if (Parse(json) is not { } number)
        {
            throw Failure.Invalid("A key value that is marked as a number must be written as a JSON number.");
        }

        if (number.IsZero)
        {
            return "0";
        }

        var sign = number.IsNegative ? "-" : "";
        return sign + WithPoint(number.Significant, number.BeforePoint);
    }

    /// <returns>Null if it is no number.</returns>
    public static Digits? Parse(string json)
    {
        var match = JsonNumber().Match(json);
        if (!match.Success)
        {
            return null;
        }

        var groups = match.Groups;
        var fraction = groups["fraction"].Value;
        var padded = (groups["whole"].Value + fraction).TrimStart('0');
        var digits = padded.TrimEnd('0');
        if (digits is "")
        {
            return new Digits(IsNegative: false, digits, BeforePoint: 0);
        }

        var exponent = BigInteger.Zero;
        if (groups["exponent"].Success)
        {
            exponent = BigInteger.Parse(groups["exponent"].ValueSpan, CultureInfo.InvariantCulture);
        }

        var digitsBeforePoint = exponent + padded.Length - fraction.Length;
        if (BigInteger.Abs(digitsBeforePoint) > Limits.KeyValueBytes)
        {
            throw Failure.TooLarge(
                $"A key value may have at most {Limits.KeyValueBytes} bytes; this number has more when written out."
            );
        }

        return new Digits(IsNegative: groups["sign"].Value is "-", digits, (int)digitsBeforePoint);
    }

    private static string WithPoint(string digits, int digitsBeforePoint)
    {
        if (digitsBeforePoint <= 0)
        {
            var zeros = new string('0', -digitsBeforePoint);
            return $"0.{zeros}{digits}";
        }

        if (digitsBeforePoint >= digits.Length)
        {
            return digits.PadRight(digitsBeforePoint, '0');
        }

        return digits.Insert(digitsBeforePoint, ".");
    }

    [GeneratedRegex(@"\A(?<sign>-?)(?<whole>[0-9]+)(?:\.(?<fraction>[0-9]+))?(?:[eE](?<exponent>[+-]?[0-9]+))?\z")]
    private static partial Regex JsonNumber();
}
