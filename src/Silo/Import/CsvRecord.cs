namespace Uniqorn.Silo.Import;

/// <param name="Text">What the cell holds.</param>
/// <param name="IsLiteral">Whether quotes or an escape say that this is text, even if it is spelt like null.</param>
internal readonly record struct Cell(string Text, bool IsLiteral);

/// <summary>The cells of one CSV row, or null cells if its quotes are broken.</summary>
internal sealed record CsvRecord(List<Line> Lines, List<Cell>? Cells)
{
    public Line FirstLine => Lines[0];

    public string Text { get; } = Lines.Count == 1 ? Lines[0].Text : string.Join('\n', Lines.Select(line => line.Text));
}
