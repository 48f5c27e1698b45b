using System.Globalization;
using System.Numerics;
using System.Text.RegularExpressions;
using Uniqorn.Protocol.Calls;

namespace Uniqorn.Protocol.Keys;

/// <summary>Gives every JSON number one spelling, without rounding: 7, 7.0 and 0.7e1 all become "7".</summary>
internal static partial class NumberText
{
    public static string Canonical(string json)
    {
        if (JsonNumber().Match(json) is not { Success: true, Groups: var groups })
        {
            throw Failure.Invalid("A key value that is marked as a number must be written as a JSON number.");
        }

        var fraction = groups["fraction"].Value;
        var padded = (groups["whole"].Value + fraction).TrimStart('0');
        var digits = padded.TrimEnd('0');
        if (digits is "")
        {
            return "0";
        }

        var exponent = groups["exponent"].Success ? BigInteger.Parse(groups["exponent"].ValueSpan, CultureInfo.InvariantCulture) : 0;
        var digitsBeforePoint = exponent + padded.Length - fraction.Length;
        if (BigInteger.Abs(digitsBeforePoint) > Limits.KeyValueBytes)
        {
            throw Failure.TooLarge($"A key value may have at most {Limits.KeyValueBytes} bytes; this number has more when written out.");
        }

        var point = (int)digitsBeforePoint;
        return groups["sign"].Value + (point <= 0 ? $"0.{new string('0', -point)}{digits}"
            : point >= digits.Length ? digits.PadRight(point, '0')
            : digits.Insert(point, "."));
    }

    [GeneratedRegex(@"\A(?<sign>-?)(?<whole>[0-9]+)(?:\.(?<fraction>[0-9]+))?(?:[eE](?<exponent>[+-]?[0-9]+))?\z")]
    private static partial Regex JsonNumber();
}
