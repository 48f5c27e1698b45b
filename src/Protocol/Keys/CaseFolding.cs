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
    // A Hangul syllable is a lead, a vowel and perhaps a tail, which Unicode computes and does not list.
    private const int FirstSyllable = 0xAC00;
    private const int LastSyllable = 0xD7A3;
    private const int FirstLead = 0x1100;
    private const int FirstVowel = 0x1161;
    private const int BeforeFirstTail = 0x11A7;
    private const int Vowels = 21;
    private const int Tails = 28;

    private static readonly char[] WhiteSpace =
    [
        .. "\t\n\v\f\r \u0085\u00a0\u1680",
        .. "\u2000\u2001\u2002\u2003\u2004\u2005\u2006\u2007\u2008\u2009\u200a",
        .. "\u2028\u2029\u202f\u205f\u3000",
    ];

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
        var decomposed = points.SelectMany(point =>
            Decompositions.Value.GetValueOrDefault(point) ?? SplitHangul(point)
        );

        // A point of class 0 is a starter, and begins a new run.
        List<(int Point, int Run, int Class)> classified = [];
        var run = 0;
        foreach (var point in decomposed)
        {
            var combiningClass = CombiningClasses.Value.GetValueOrDefault(point)?[0] ?? 0;
            if (combiningClass == 0)
            {
                run++;
            }

            classified.Add((point, run, combiningClass));
        }

        // Marks are sorted by class within each run. OrderBy is stable, as the rule requires.
        var sorted = classified.OrderBy(item => item.Run).ThenBy(item => item.Class);
        return sorted.Select(item => item.Point);
    }

    private static int[] SplitHangul(int point)
    {
        if (point is < FirstSyllable or > LastSyllable)
        {
            return [point];
        }

        var (head, tail) = Math.DivRem(point - FirstSyllable, Tails);
        var lead = FirstLead + (head / Vowels);
        var vowel = FirstVowel + (head % Vowels);
        return tail == 0 ? [lead, vowel] : [lead, vowel, BeforeFirstTail + tail];
    }

    private static Lazy<FrozenDictionary<int, int[]>> Table(string letter) =>
        new(() => Lines.Value[letter].ToFrozenDictionary(line => line[0], line => line[1..]));

    /// <summary>Each line is the letter of its table, a code point, and what the table has for that point.</summary>
    private static ILookup<string, int[]> ReadLines()
    {
        var resource = typeof(CaseFolding).Assembly.GetManifestResourceStream("UnicodeFolding.txt")!;
        using var reader = new StreamReader(resource);
        var lines = reader
            .ReadToEnd()
            .Split('\n', StringSplitOptions.RemoveEmptyEntries | StringSplitOptions.TrimEntries);
        var entries = lines.Where(line => !line.StartsWith('#')).Select(line => line.Split(' '));
        return entries.ToLookup(words => words[0], words => Array.ConvertAll(words[1..], ParseHex));
    }

    private static int ParseHex(string word) => int.Parse(word, NumberStyles.HexNumber, CultureInfo.InvariantCulture);
}
