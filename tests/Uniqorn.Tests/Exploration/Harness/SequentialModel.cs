using Uniqorn.Protocol.Keys;

namespace Uniqorn.Tests.Exploration.Harness;

/// <summary>What a call does on a single database that runs one call at a time.</summary>
internal sealed class SequentialModel
{
    private readonly World world;

    private SequentialModel(World world)
    {
        this.world = world;
        After = new SortedDictionary<string, Seen>(world.Records, StringComparer.Ordinal);
    }

    /// <summary>Every error that is true of the call. If there is none, it may succeed.</summary>
    public HashSet<string> Errors { get; } = [];

    /// <summary>The errors that it may or may not meet while its table's definition changes.</summary>
    public HashSet<string> PossibleErrors { get; } = [];

    /// <summary>For each ask, the records that it may give. One that the call wrote has no ETag here.</summary>
    public List<Seen?[]> Answers { get; } = [];

    /// <summary>The records if it succeeds.</summary>
    public SortedDictionary<string, Seen> After { get; }

    public static SequentialModel Run(Caller caller, World world)
    {
        var model = new SequentialModel(world);
        foreach (var (position, ask) in caller.Call.Asks.Index())
        {
            model.Answers.Add(model.Apply(ask, caller.WriterAt(position), caller.ConditionOf(ask)));
        }

        model.NoteClash(caller);
        model.NoteDrop(caller);
        return model;
    }

    /// <summary>Whether a record is the expected one, whose ETag may be unknown.</summary>
    public static bool Same(Seen? expected, Seen? actual)
    {
        if (expected is { ETag: null } && actual is not null)
        {
            return expected == actual with { ETag = null };
        }

        return expected == actual;
    }

    public bool MayGive(int position, Seen? record) => Array.Exists(Answers[position], answer => Same(answer, record));

    public bool MayFailWith(string error) => Errors.Contains(error) || PossibleErrors.Contains(error);

    private static string? ErrorOf(Ask write, Seen? current, string? ifMatch)
    {
        if (write.Verb is Verb.Create)
        {
            return current is null ? null : "already-exists";
        }

        if (current is null)
        {
            return write.Verb is Verb.Upsert ? null : "not-found";
        }

        return ifMatch is null || ifMatch == current.ETag ? null : "stale-etag";
    }

    private Seen?[] Apply(Ask ask, string writer, string? ifMatch) =>
        ask.Verb switch
        {
            Verb.Get => [After.GetValueOrDefault(ask.Target)],
            Verb.GetElsewhere => [null],
            Verb.Find => Find(ask.Target[0]),
            Verb.Query => Query(),
            _ => [Write(ask, writer, ifMatch)],
        };

    /// <summary>A lookup gives any record that has the value. It may miss only those without a claim.</summary>
    private Seen?[] Find(char letter)
    {
        if (world.Rule is null)
        {
            PossibleErrors.Add("not-found");
        }
        else if (world.Rule.State is RuleState.Building)
        {
            PossibleErrors.Add("unavailable");
        }

        Seen?[] having = [.. After.Values.Where(record => record.Keys.Contains(letter))];
        var mayMiss = Array.TrueForAll(having, record => world.Unclaimed.Contains(new Holding(record!.Id, letter)));
        return mayMiss ? [.. having, null] : having;
    }

    /// <summary>A query is of no one instant, so <see cref="QueryCheck"/> judges its records.</summary>
    private Seen?[] Query()
    {
        if (world.Index is null)
        {
            PossibleErrors.Add("not-found");
        }
        else if (world.Index.State is not RuleState.Ready)
        {
            PossibleErrors.Add("unavailable");
        }

        return [];
    }

    private Seen? Write(Ask ask, string writer, string? ifMatch)
    {
        var current = ask.Verb is Verb.DeleteByKey ? Find(ask.Target[0])[0] : After.GetValueOrDefault(ask.Target);
        if (ErrorOf(ask, current, ifMatch) is { } error)
        {
            Errors.Add(error);
        }

        if (ask.Verb is Verb.Delete or Verb.DeleteByKey)
        {
            After.Remove(current?.Id ?? "");
            return null;
        }

        var keys = ask.Verb is Verb.Patch or Verb.Hide or Verb.Restore ? current?.Letters ?? "" : ask.Keys;
        var isHidden = ask.Verb is Verb.Hide || (ask.Verb is Verb.Patch && current is { IsHidden: true });
        var written = new Seen(ask.Target, Seen.ValueOf(keys, writer, isHidden ? Seen.HiddenMark : ""), ETag: null);
        After[ask.Target] = written;
        return written;
    }

    /// <summary>
    /// A call that meets a dropped table may fail, or go on as if it came before the drop. No call deletes beside a
    /// drop, so a record of the start that is missing has been freed. Nothing may rest on its absence.
    /// </summary>
    private void NoteDrop(Caller caller)
    {
        if (!world.IsDropped)
        {
            return;
        }

        PossibleErrors.Add("not-found");
        var freed = caller.Start.Records.Keys.Where(id => !world.Records.ContainsKey(id)).ToList();
        foreach (var (position, ask) in caller.Call.Asks.Index())
        {
            if (freed.Contains(ask.Target))
            {
                Answers[position] = [];
            }
        }
    }

    private void NoteClash(Caller caller)
    {
        // A single update that has no record to change, or not the one that it expects, has no keys to clash.
        var isSingleUpdate = caller.Call is { Style: Style.Single, Asks: [{ Verb: not Verb.Create }] };
        var letters = After.Values.SelectMany(record => record.Keys);
        var hasClash = letters.CountBy(letter => letter).Any(count => count.Value > 1);
        if (!hasClash || (isSingleUpdate && Errors.Count > 0))
        {
            return;
        }

        // Where keys come and go or outages are accepted, a clash may pass. The rows themselves are checked.
        var errors = caller.Start.Definition is null ? Errors : PossibleErrors;
        errors.Add("duplicate-key");
    }
}
