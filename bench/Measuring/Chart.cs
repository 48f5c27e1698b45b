namespace Uniqorn.Bench.Measuring;

/// <summary>A place on the axis across, and the value of each line there.</summary>
internal sealed record ChartPoint(int X, double[] Values);

/// <summary>Lines that share their axes, which have the titles <c>Across</c> and <c>Up</c>.</summary>
internal sealed record Chart(string Across, string Up, string[] Lines)
{
    private const double Headroom = 1.1;

    public List<ChartPoint> Points { get; } = [];

    public void Add(int x, params double[] values) => Points.Add(new ChartPoint(x, values));

    public ScottPlot.Plot Draw()
    {
        var plot = new ScottPlot.Plot();
        var xs = Points.ConvertAll(point => (double)point.X);
        foreach (var (position, line) in Lines.Index())
        {
            var ys = Points.ConvertAll(point => point.Values[position]);
            var scatter = plot.Add.Scatter(xs, ys);
            scatter.LegendText = line;
        }

        var labels = Points.ConvertAll(point => $"{point.X}");
        var highest = Points.Max(point => point.Values.Max());
        plot.XLabel(Across);
        plot.YLabel(Up);
        plot.Axes.Bottom.SetTicks([.. xs], [.. labels]);
        plot.Axes.SetLimitsY(0, highest * Headroom);
        plot.ShowLegend(ScottPlot.Edge.Right);
        return plot;
    }
}
