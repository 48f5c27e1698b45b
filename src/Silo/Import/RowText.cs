using System.Text;

namespace Uniqorn.Silo.Import;

/// <summary>The characters of a row as they come, up to the limit.</summary>
internal sealed class RowText(long lineNumber)
{
    private readonly StringBuilder text = new();
    private bool tooLong;

    public void Add(int character)
    {
        if (text.Length < Line.MostCharacters)
        {
            text.Append((char)character);
        }
        else
        {
            tooLong = true;
        }
    }

    public Line ToLine() => new(lineNumber, text.ToString(), Ending: "", tooLong);
}
