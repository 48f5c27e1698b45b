namespace Uniqorn.Tests.Exploration.Harness;

/// <summary>What a call does on a single database that runs one call at a time.</summary>
/// <param name="Errors">Every error that is true of the call. If there is none, it succeeds.</param>
/// <param name="Records">For each ask, the record that it gives. One that the call wrote has no ETag here.</param>
/// <param name="After">The records if it succeeds.</param>
internal sealed record SequentialModel(HashSet<string> Errors, Seen?[] Records, SortedDictionary<string, Seen> After)
{
    public static SequentialModel Run(Caller caller, World world)
    {
        var model = new SequentialModel(
            [],
            new Seen?[caller.Call.Asks.Length],
            new SortedDictionary<string, Seen>(world.Records, StringComparer.Ordinal)
        );
        foreach (var (position, ask) in caller.Call.Asks.Index())
        {
            model.Records[position] = model.Apply(ask, caller.WriterAt(position), caller.ConditionOf(ask));
        }

        // Where a key is being added or outages are accepted, a clash may pass or be refused. The rows themselves are checked.
        if (
            caller.Start.Definition is null
            && model.After.Values.SelectMany(record => record.Keys).CountBy(key => key).Any(key => key.Value > 1)
        )
        {
            // A single update that has no record to change, or not the one that it expects, has no keys to clash.
            model.Errors.UnionWith(
                caller.Call is { Style: Style.Single, Asks: [{ Verb: not Verb.Create }] } && model.Errors.Count > 0
                    ? []
                    : ["duplicate-key"]
            );
        }

        return model;
    }

    private Seen? Apply(Ask ask, string writer, string? ifMatch)
    {
        var current = ask.Verb is Verb.Find or Verb.DeleteByKey
            ? After.Values.FirstOrDefault(record => record.Keys.Contains(ask.Target[0]))
            : After.GetValueOrDefault(ask.Target);
        if (ask.Reads)
        {
            return current;
        }

        var error =
            ask.Verb is Verb.Create ? (current is null ? null : "already-exists")
            : current is null ? "not-found"
            : ifMatch is not null && ifMatch != current.ETag ? "stale-etag"
            : null;
        Errors.UnionWith(error is null ? [] : [error]);
        if (ask.Verb is Verb.Delete or Verb.DeleteByKey)
        {
            After.Remove(current?.Id ?? "");
            return null;
        }

        return After[ask.Target] = new Seen(
            ask.Target,
            Seen.ValueOf(ask.Verb is Verb.Patch ? current?.Keys ?? "" : ask.Keys, writer),
            null
        );
    }
}
