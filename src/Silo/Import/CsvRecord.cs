namespace Uniqorn.Silo.Import;

/// <summary>The cells of one CSV row, or null cells if its quotes are broken.</summary>
internal sealed record CsvRecord(List<Line> Lines, List<string>? Cells)
{
    public Line FirstLine => Lines[0];

    public string Text { get; } = Lines.Count == 1 ? Lines[0].Text : string.Join('\n', Lines.Select(line => line.Text));
}
