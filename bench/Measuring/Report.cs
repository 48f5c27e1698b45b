using System.Globalization;
using System.Text.Json;
using System.Text.RegularExpressions;

namespace Uniqorn.Bench.Measuring;

/// <summary>What a run measured: ratios, and named sections of tables and plots for the performance page.</summary>
internal sealed class Report
{
    private const string CurvesPage = "curves.md";
    private const int PlotWidth = 720;
    private const int PlotHeight = 300;

    private static readonly string[] RatioHeader = ["Ratio", "Measured", "Target", "From", "What it compares"];

    private readonly OrderedDictionary<string, Ratio> ratios = [];
    private readonly OrderedDictionary<string, List<string>> sections = [];
    private readonly Dictionary<string, ScottPlot.Plot> plots = [];

    public static string Text(object cell) =>
        cell switch
        {
            double.NaN => "none",
            double number => number.ToString(FormatOf(number), CultureInfo.InvariantCulture),
            int or long => string.Create(CultureInfo.InvariantCulture, $"{cell:N0}"),
            _ => $"{cell}",
        };

    public void Add(string section, string name, double ours, double theirs, string unit, string target, string note)
    {
        var ratio = new Ratio(ours, theirs, unit, note);
        ratios[name] = ratio;
        Row(
            section,
            RatioHeader,
            $"`{name}`",
            ratio.Measured,
            target,
            $"{Text(ours)} over {Text(theirs)} {unit}",
            note
        );
    }

    /// <summary>Adds the ratio of two sides' calls a second.</summary>
    public void AddThroughput(string section, string name, Comparison runs, string target, string note)
    {
        var pool = runs.Theirs.PoolSize is { } size ? $"; pool of {size}" : "";
        Add(section, name, runs.Ours.PerSecond, runs.Theirs.PerSecond, "a second", target, note + pool);
    }

    /// <summary>Adds the ratio of two sides' median times for one kind of call.</summary>
    public void AddLatency(string section, string name, Comparison runs, string kind, string target, string note) =>
        Add(section, name, runs.Ours.P50(kind), runs.Theirs.P50(kind), "ms", target, note);

    public void Row(string section, string[] header, params object[] cells)
    {
        if (!sections.TryGetValue(section, out var lines))
        {
            var rule = header.Select(_ => "---");
            lines = [TableLine(header), TableLine(rule)];
            sections[section] = lines;
        }

        lines.Add(TableLine(cells.Select(Text)));
    }

    /// <summary>A table with a column for each line, and its plot.</summary>
    public void Plot(string section, Chart chart)
    {
        foreach (var point in chart.Points)
        {
            Row(section, [chart.Across, .. chart.Lines], [point.X, .. point.Values.Cast<object>()]);
        }

        plots[section] = chart.Draw();
        sections[section].Add("");
        sections[section].Add($"![{chart.Up} against {chart.Across.ToLowerInvariant()}](images/{section}.png)");
    }

    public string ToJson()
    {
        Dictionary<string, double> rounded = [];
        Dictionary<string, object> figures = [];
        foreach (var (name, ratio) in ratios)
        {
            rounded[name] = Math.Round(ratio.Measured, digits: 3);
            figures[name] = new
            {
                measured = ratio.Ours,
                against = ratio.Theirs,
                unit = ratio.Unit,
                note = ratio.Note,
            };
        }

        return JsonSerializer.Serialize(
            new
            {
                ratios = rounded,
                figures,
                tables = sections,
            }
        );
    }

    /// <summary>The tables, without the links to their plots.</summary>
    public string ToText()
    {
        List<string> tables = [];
        foreach (var (name, lines) in sections)
        {
            var rows = lines.Where(line => line.StartsWith('|'));
            tables.Add($"{name}\n{string.Join('\n', rows)}");
        }

        return string.Join("\n\n", tables);
    }

    /// <summary>
    /// Replaces what lies between <c>&lt;!-- name --&gt;</c> and the next <c>&lt;!-- end --&gt;</c>, for each section
    /// that was measured. Each has its place on this page, or on the page of curves beside it.
    /// </summary>
    public void Write(string page)
    {
        var folder = Path.GetDirectoryName(page) ?? "";
        string[] pages = [page, Path.Combine(folder, CurvesPage)];
        foreach (var (name, lines) in sections)
        {
            var place = new Regex($"(?<=<!-- {name} -->\n).*?(?=<!-- end -->)", RegexOptions.Singleline);
            var file = pages.FirstOrDefault(candidate => place.IsMatch(File.ReadAllText(candidate)))
                ?? throw new InvalidOperationException($"{page} has no place for '{name}'.");
            File.WriteAllText(file, place.Replace(File.ReadAllText(file), _ => string.Join('\n', lines) + "\n"));
        }

        var images = Directory.CreateDirectory(Path.Combine(folder, "images"));
        foreach (var (section, plot) in plots)
        {
            plot.SavePng(Path.Combine(images.FullName, $"{section}.png"), PlotWidth, PlotHeight);
        }
    }

    /// <summary>Three digits, whatever the size.</summary>
    private static string FormatOf(double number) =>
        number switch
        {
            >= 100 or 0 => "N0",
            >= 10 => "N1",
            >= 0.1 => "N2",
            _ => "N3",
        };

    private static string TableLine(IEnumerable<string> texts) => $"| {string.Join(" | ", texts)} |";

    private sealed record Ratio(double Ours, double Theirs, string Unit, string Note)
    {
        public double Measured => Ours / Theirs;
    }
}
