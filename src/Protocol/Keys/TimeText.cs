using System.Globalization;
using System.Text.RegularExpressions;
using Uniqorn.Protocol.Calls;

namespace Uniqorn.Protocol.Keys;

/// <summary>
/// Gives every instant one spelling, in UTC. The parsers of .NET round to 100 ns and accept what the runtime happens
/// to, and two silos must never derive different keys.
/// </summary>
internal static partial class TimeText
{
    private const string Date = "(?<year>[0-9]{4})-?(?<month>[0-9]{2})-?(?<day>[0-9]{2})";
    private const string Seconds = "(?<second>[0-9]{2})(?:[.,](?<fraction>[0-9]+))?";
    private const string Time = $"(?<hour>[0-9]{{2}}):?(?<minute>[0-9]{{2}})(?::?{Seconds})?";
    private const string Offset = "[Zz]|(?<sign>[+-])(?<hours>[01][0-9]|2[0-3])(?::?(?<minutes>[0-5][0-9]))?";

    public static string Canonical(KeyText value)
    {
        var match = Iso8601().Match(value.Text);
        if (value.IsNumber || !match.Success)
        {
            throw NoTime();
        }

        var wholeSeconds = UtcOf(match.Groups).ToString("s", CultureInfo.InvariantCulture);
        var fraction = match.Groups["fraction"].Value.TrimEnd('0');
        return fraction is "" ? $"{wholeSeconds}Z" : $"{wholeSeconds}.{fraction}Z";
    }

    private static DateTime UtcOf(GroupCollection parts)
    {
        var offset = new TimeSpan(Part("hours"), Part("minutes"), seconds: 0);
        try
        {
            var day = new DateOnly(Part("year"), Part("month"), Part("day"));
            var local = day.ToDateTime(new TimeOnly(Part("hour"), Part("minute"), Part("second")));
            return parts["sign"].Value is "-" ? local + offset : local - offset;
        }
        catch (ArgumentOutOfRangeException)
        {
            throw NoTime();
        }

        int Part(string name) =>
            parts[name].Success ? int.Parse(parts[name].ValueSpan, CultureInfo.InvariantCulture) : 0;
    }

    private static FailureException NoTime() =>
        Failure.Invalid(
            "A field that is matched or ordered by time needs ISO 8601 text, such as 2031-05-17T09:30:00+02:00. "
                + "In a URL, write '+' as %2B."
        );

    [GeneratedRegex($@"\A{Date}(?:[Tt ]{Time}(?:{Offset})?)?\z")]
    private static partial Regex Iso8601();
}
