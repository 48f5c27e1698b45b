using System.Globalization;
using System.Security.Cryptography;
using System.Text;
using System.Text.RegularExpressions;

namespace Uniqorn.GrainStates;

/// <summary>
/// Where one state of one grain is stored: under the id "type/key/state". Each part is bytes, of which a slash, a
/// percent sign and all but printable ASCII are percent-encoded.
/// </summary>
internal sealed partial class StateAddress
{
    /// <summary>For each record id that is a digest, this table has the whole text.</summary>
    public const string LongIdTable = "uniqorn-long-grain-ids";

    private const int LongestId = 512;

    // In the text, a percent sign is always followed by a digit of hexadecimal.
    private const string DigestMark = "%#";

    public StateAddress(GrainId grain, string stateName)
    {
        var name = Encoding.UTF8.GetBytes(stateName);
        Text = $"{Escape(grain.Type.AsSpan())}/{Escape(grain.Key.AsSpan())}/{Escape(name)}";
        RecordId = IsLong ? DigestMark + Convert.ToHexString(SHA256.HashData(Encoding.ASCII.GetBytes(Text))) : Text;
    }

    public string Text { get; }

    /// <summary>The text or, if that is too long for an id, its digest.</summary>
    public string RecordId { get; }

    public bool IsLong => Text.Length > LongestId;

    public static bool IsDigest(string recordId) => recordId.StartsWith(DigestMark, StringComparison.Ordinal);

    /// <returns>Null if the text is no state's address.</returns>
    public static GrainId? GrainOf(string text)
    {
        if (text.Split('/') is not [var type, var key, _] || !WellFormed().IsMatch(text))
        {
            return null;
        }

        return new GrainId(new GrainType(Unescape(type)), new IdSpan(Unescape(key)));
    }

    private static string Escape(ReadOnlySpan<byte> bytes)
    {
        var text = new StringBuilder(bytes.Length);
        foreach (var one in bytes)
        {
            var character = (char)one;
            var isPlain = character is >= ' ' and <= '~' and not ('/' or '%');
            if (isPlain)
            {
                text.Append(character);
            }
            else
            {
                text.Append(CultureInfo.InvariantCulture, $"%{one:X2}");
            }
        }

        return text.ToString();
    }

    private static byte[] Unescape(string text)
    {
        var pieces = text.Split('%');
        List<byte> bytes = [.. Encoding.ASCII.GetBytes(pieces[0])];
        foreach (var piece in pieces.Skip(1))
        {
            bytes.AddRange(Convert.FromHexString(piece[..2]));
            bytes.AddRange(Encoding.ASCII.GetBytes(piece[2..]));
        }

        return [.. bytes];
    }

    [GeneratedRegex(@"\A(?:[ -$&-~]|%[0-9A-F]{2})*\z")]
    private static partial Regex WellFormed();
}
