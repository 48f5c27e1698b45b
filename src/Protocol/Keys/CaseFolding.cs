using System.Collections.Frozen;
using System.Globalization;
using System.Text;

namespace Uniqorn.Protocol.Keys;

/// <summary>
/// Unicode's canonical caseless match, NFD(fold(NFD(text))), after trimming. The tables are our own copy of
/// Unicode 15.0: those of .NET vary with the runtime, the ICU version and the host's globalization mode, and two
/// silos must never derive different keys. They are part of the stored format.
/// </summary>
internal static class CaseFolding
{
    private static readonly char[] WhiteSpace =
        [.. "\t\n\v\f\r \u0085\u00a0\u1680\u2000\u2001\u2002\u2003\u2004\u2005\u2006\u2007\u2008\u2009\u200a\u2028\u2029\u202f\u205f\u3000"];

    private static readonly Lazy<ILookup<string, int[]>> Lines = new(ReadLines);
    private static readonly Lazy<FrozenDictionary<int, int[]>> Decompositions = Table("D");
    private static readonly Lazy<FrozenDictionary<int, int[]>> Folds = Table("F");
    private static readonly Lazy<FrozenDictionary<int, int[]>> CombiningClasses = Table("C");

    public static string Fold(string text)
    {
        text = text.Trim(WhiteSpace);
        if (Ascii.IsValid(text))
        {
            return text.ToLowerInvariant();
        }

        var decomposed = Decompose(text.EnumerateRunes().Select(rune => rune.Value));
        var folded = decomposed.SelectMany(point => Folds.Value.GetValueOrDefault(point) ?? [point]);
        return string.Concat(Decompose(folded).Select(char.ConvertFromUtf32));
    }

    private static IEnumerable<int> Decompose(IEnumerable<int> points)
    {
        // Marks are sorted by class within each run that a starter begins. OrderBy is stable, as the rule requires.
        var run = 0;
        return points
            .SelectMany(point => Decompositions.Value.GetValueOrDefault(point) ?? SplitHangul(point))
            .Select(point => (Point: point, Class: CombiningClasses.Value.GetValueOrDefault(point)?[0] ?? 0))
            .OrderBy(mark => (mark.Class == 0 ? ++run : run, mark.Class))
            .Select(mark => mark.Point);
    }

    private static int[] SplitHangul(int point)
    {
        const int Vowels = 21, Tails = 28;
        if (point is < 0xAC00 or > 0xD7A3)
        {
            return [point];
        }

        var (head, tail) = Math.DivRem(point - 0xAC00, Tails);
        int[] open = [0x1100 + (head / Vowels), 0x1161 + (head % Vowels)];
        return tail == 0 ? open : [.. open, 0x11A7 + tail];
    }

    private static Lazy<FrozenDictionary<int, int[]>> Table(string letter) =>
        new(() => Lines.Value[letter].ToFrozenDictionary(line => line[0], line => line[1..]));

    private static ILookup<string, int[]> ReadLines()
    {
        using var reader = new StreamReader(typeof(CaseFolding).Assembly.GetManifestResourceStream("UnicodeFolding.txt")!);
        return reader.ReadToEnd()
            .Split('\n', StringSplitOptions.RemoveEmptyEntries | StringSplitOptions.TrimEntries)
            .Where(line => line[0] != '#')
            .Select(line => line.Split(' '))
            .ToLookup(words => words[0], words => Array.ConvertAll(words[1..], word => int.Parse(word, NumberStyles.HexNumber, CultureInfo.InvariantCulture)));
    }
}
