using System.Globalization;
using System.Text.Json;
using System.Text.RegularExpressions;

namespace Uniqorn.Bench.Measuring;

/// <summary>What a run measured: ratios, and named sections of tables and plots for the performance page.</summary>
internal sealed class Report
{
    private readonly OrderedDictionary<string, (double Ours, double Theirs, string Unit, string Note)> ratios = [];
    private readonly OrderedDictionary<string, List<string>> sections = [];
    private readonly Dictionary<string, ScottPlot.Plot> plots = [];

    /// <summary>Three digits, whatever the size.</summary>
    public static string Text(object cell) => cell switch
    {
        double.NaN => "none",
        double number => number.ToString(number >= 100 || number == 0 ? "N0" : number >= 10 ? "N1" : number >= 0.1 ? "N2" : "N3", CultureInfo.InvariantCulture),
        int or long => string.Create(CultureInfo.InvariantCulture, $"{cell:N0}"),
        _ => $"{cell}",
    };

    public void Add(string section, string name, double ours, double theirs, string unit, string target, string note)
    {
        ratios[name] = (ours, theirs, unit, note);
        Row(section, ["Ratio", "Measured", "Target", "From", "What it compares"], $"`{name}`", ours / theirs, target, $"{Text(ours)} over {Text(theirs)} {unit}", note);
    }

    /// <summary>Adds the ratio of two sides' medians.</summary>
    public void Add(string section, string name, Sample[] ours, Sample[] theirs, Func<Sample, double> figure, string unit, string target, string note) =>
        Add(section, name, ours.Median(figure), theirs.Median(figure), unit, target, note);

    public void AddThroughput(string section, string name, Sample[] ours, Sample[] theirs, string target, string note) =>
        Add(section, name, ours, theirs, sample => sample.PerSecond, "a second", target, note);

    public void Row(string section, string[] header, params object[] cells)
    {
        sections.TryAdd(section, [Line(header), Line(header.Select(_ => "---"))]);
        sections[section].Add(Line(cells.Select(Text)));

        static string Line(IEnumerable<string> texts) => $"| {string.Join(" | ", texts)} |";
    }

    /// <summary>A table with a column for each line, and its plot.</summary>
    public void Plot(string section, string across, string up, string[] lines, List<(double X, double[] Values)> points)
    {
        points.ForEach(point => Row(section, [across, .. lines], [(int)point.X, .. point.Values.Cast<object>()]));
        var plot = plots[section] = new ScottPlot.Plot();
        foreach (var (position, line) in lines.Index())
        {
            plot.Add.Scatter(points.ConvertAll(point => point.X), points.ConvertAll(point => point.Values[position])).LegendText = line;
        }

        plot.XLabel(across);
        plot.YLabel(up);
        plot.Axes.Bottom.SetTicks([.. points.Select(point => point.X)], [.. points.Select(point => $"{(int)point.X}")]);
        plot.Axes.SetLimitsY(0, points.Max(point => point.Values.Max()) * 1.1);
        plot.ShowLegend(ScottPlot.Edge.Right);
        sections[section].AddRange(["", $"![{up} against {across.ToLowerInvariant()}](images/{section}.png)"]);
    }

    public string ToJson() => JsonSerializer.Serialize(new
    {
        ratios = ratios.ToDictionary(ratio => ratio.Key, ratio => Math.Round(ratio.Value.Ours / ratio.Value.Theirs, 3)),
        figures = ratios.ToDictionary(ratio => ratio.Key, ratio => new { measured = ratio.Value.Ours, against = ratio.Value.Theirs, unit = ratio.Value.Unit, note = ratio.Value.Note }),
        tables = sections,
    });

    public string ToText() => string.Join("\n\n", sections.Select(section => $"{section.Key}\n{string.Join('\n', section.Value.Where(line => line is ['|', ..]))}"));

    /// <summary>Replaces what lies between <c>&lt;!-- name --&gt;</c> and the next <c>&lt;!-- end --&gt;</c>, for each section that was measured.</summary>
    public void Write(string page)
    {
        var text = File.ReadAllText(page);
        foreach (var (name, lines) in sections)
        {
            var place = new Regex($"(?<=<!-- {name} -->\n).*?(?=<!-- end -->)", RegexOptions.Singleline);
            text = place.IsMatch(text) ? place.Replace(text, _ => string.Join('\n', lines) + "\n") : throw new InvalidOperationException($"{page} has no place for '{name}'.");
        }

        File.WriteAllText(page, text);
        var images = Directory.CreateDirectory(Path.Combine(Path.GetDirectoryName(page)!, "images"));
        plots.ToList().ForEach(plot => plot.Value.SavePng(Path.Combine(images.FullName, $"{plot.Key}.png"), 720, 300));
    }
}
