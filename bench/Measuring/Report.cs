using System.Text.Json;

namespace Uniqorn.Bench.Measuring;

/// <summary>A suite's ratios, and the figures that they were made from.</summary>
internal sealed class Report
{
    private readonly OrderedDictionary<string, (double Ours, double Theirs, string Unit, string Note)> ratios = [];

    /// <summary>Adds the ratio of two sides' medians.</summary>
    public void Add(string name, Sample[] ours, Sample[] theirs, Func<Sample, double> figure, string unit, string note) =>
        ratios[name] = (Schedule.Median(ours.Select(figure)), Schedule.Median(theirs.Select(figure)), unit, note);

    public void AddThroughput(string name, Sample[] ours, Sample[] theirs, string note) => Add(name, ours, theirs, sample => sample.PerSecond, "per second", note);

    public string ToJson() => JsonSerializer.Serialize(new
    {
        ratios = ratios.ToDictionary(ratio => ratio.Key, ratio => Math.Round(ratio.Value.Ours / ratio.Value.Theirs, 3)),
        figures = ratios.ToDictionary(ratio => ratio.Key, ratio => new { measured = ratio.Value.Ours, against = ratio.Value.Theirs, unit = ratio.Value.Unit, note = ratio.Value.Note }),
    });

    public string ToText() => string.Join('\n', ratios.Select(ratio => FormattableString.Invariant(
        $"{ratio.Key,-22} {ratio.Value.Ours / ratio.Value.Theirs,6:F2}  {ratio.Value.Ours:#,0.###} over {ratio.Value.Theirs:#,0.###} {ratio.Value.Unit}. {ratio.Value.Note}")));
}
