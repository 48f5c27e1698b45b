using System.Diagnostics.Metrics;
using Uniqorn.Grains.Coordinators;
using Uniqorn.Protocol.Maintenance;
using Uniqorn.Protocol.Routing;
using Uniqorn.Protocol.Wiring;
using Uniqorn.Stores;

namespace Uniqorn.Grains.Hosting;

/// <summary>Every metric of a silo. Their tags come from small, fixed sets, and never from a caller.</summary>
internal static class Meters
{
    public static Histogram<double> CallDuration(Meter meter)
    {
        double[] bucketSeconds = [0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10];
        return meter.CreateHistogram(
            "uniqorn.call.duration",
            "s",
            "Grain calls, by operation and by outcome: ok or an error's code.",
            advice: new InstrumentAdvice<double> { HistogramBucketBoundaries = bucketSeconds }
        );
    }

    public static void Observe(Meter meter, ShardWatch shards, Engine engine, Admission admission, CleanupQueue cleanup)
    {
        meter.CreateObservableUpDownCounter(
            "uniqorn.call.active",
            () => admission.Calls,
            "{call}",
            "Grain calls under way."
        );
        meter.CreateObservableCounter(
            "uniqorn.cleanup.dropped",
            () => cleanup.Dropped,
            "{row}",
            "Garbage that a full queue left to the sweep."
        );
        meter.CreateObservableGauge(
            "uniqorn.shard.up",
            () => ShardsUp(shards),
            description: "Whether this silo uses the shard."
        );
        meter.CreateObservableGauge(
            "uniqorn.region.up",
            () => RegionsUp(engine),
            description: "Whether the last exchange with the region went well."
        );
    }

    private static IEnumerable<Measurement<int>> ShardsUp(ShardWatch shards)
    {
        foreach (var gate in shards.Gates)
        {
            var up = gate.IsDown ? 0 : 1;
            var role = Shard.WordFor(gate.Ungated.Role);
            yield return new Measurement<int>(up, Tag("shard", gate.Name), Tag("role", role));
        }
    }

    private static IEnumerable<Measurement<int>> RegionsUp(Engine engine)
    {
        foreach (var (region, problem) in engine.Counters.Exchange.Problems)
        {
            var up = problem is null ? 1 : 0;
            yield return new Measurement<int>(up, Tag("region", region));
        }
    }

    private static KeyValuePair<string, object?> Tag(string name, string value) => new(name, value);
}
