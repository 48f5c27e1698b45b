using System.Diagnostics.Metrics;
using Uniqorn.Protocol.Maintenance;
using Uniqorn.Protocol.Routing;

namespace Uniqorn.Grains.Hosting;

/// <summary>Every metric of a silo. Their tags come from small, fixed sets, and never from a caller.</summary>
internal static class Meters
{
    public static Histogram<double> CallDuration(Meter meter) => meter.CreateHistogram<double>(
        "uniqorn.call.duration",
        "s",
        "Grain calls, by operation and by outcome: ok or an error's code.",
        advice: new() { HistogramBucketBoundaries = [0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10] });

    public static void Observe(Meter meter, Node node, Coordinators.Admission admission, CleanupQueue cleanup)
    {
        meter.CreateObservableUpDownCounter("uniqorn.call.active", () => admission.Calls, "{call}", "Grain calls under way.");
        meter.CreateObservableCounter("uniqorn.cleanup.dropped", () => cleanup.Dropped, "{row}", "Garbage that a full queue left to the sweep.");
        meter.CreateObservableGauge(
            "uniqorn.shard.up",
            () => node.Shards.Gates.Select(gate => new Measurement<int>(gate.IsDown ? 0 : 1, new("shard", gate.Name), new("role", gate.Ungated.Role is ShardRole.Data ? "data" : "index"))),
            description: "Whether this silo uses the shard.");
        meter.CreateObservableGauge(
            "uniqorn.region.up",
            () => node.Engine.Counters.Exchange.Problems.Select(region => new Measurement<int>(region.Value is null ? 1 : 0, new KeyValuePair<string, object?>("region", region.Key))),
            description: "Whether the last exchange with the region went well.");
    }
}
