using System.Text.Json.Serialization;

namespace Uniqorn.Tests.Exploration.Harness;

internal enum Verb
{
    Get,

    /// <summary>Reads a record that does not exist, in a table whose definition the silo has yet to fetch.</summary>
    GetElsewhere,
    Find,

    /// <summary>Reads all pages of the records that the index has for a letter.</summary>
    Query,
    Create,
    Replace,
    Upsert,
    Patch,

    /// <summary>A patch that takes the record out of a partial key.</summary>
    Hide,

    /// <summary>A patch that brings it back in.</summary>
    Restore,
    Delete,
    DeleteByKey,
}

/// <summary>One thing asked of the table, whose key is the array "k" of one-letter values.</summary>
/// <param name="Verb">What is asked.</param>
/// <param name="Target">An id, or for a lookup a key.</param>
/// <param name="Keys">The keys that a write gives the record, one letter each.</param>
/// <param name="IfUnchanged">Makes it conditional on the ETag that the record had in the start state.</param>
internal sealed record Ask(Verb Verb, string Target, string Keys = "", bool IfUnchanged = false)
{
    public bool Reads => Verb is Verb.Get or Verb.GetElsewhere or Verb.Find or Verb.Query;

    /// <summary>More properties for the value of a create, each after a comma.</summary>
    public string Padding { get; init; } = "";

    /// <summary>For a query, the size of its pages. The default has room for all entries, and all garbage.</summary>
    public int Limit { get; init; } = QueryCheck.Roomy;

    public bool IsDescending { get; init; }

    /// <summary>For a query on an ordered index, the writer that its records are below.</summary>
    public string? To { get; init; }

    public static Ask Query(string letter) => new(Verb.Query, letter);

    public static Ask GetElsewhere() => new(Verb.GetElsewhere, "none");

    public static Ask Get(string id) => new(Verb.Get, id);

    public static Ask Find(string key) => new(Verb.Find, key);

    public static Ask Create(string id, string keys) => new(Verb.Create, id, keys);

    public static Ask Replace(string id, string keys) => new(Verb.Replace, id, keys);

    public static Ask Upsert(string id, string keys) => new(Verb.Upsert, id, keys);

    public static Ask Hide(string id) => new(Verb.Hide, id);

    public static Ask Restore(string id) => new(Verb.Restore, id);

    public static Ask Patch(string id) => new(Verb.Patch, id);

    public static Ask Delete(string id) => new(Verb.Delete, id);

    public static Ask DeleteByKey(string key) => new(Verb.DeleteByKey, key);

    public override string ToString()
    {
        if (Verb is Verb.Query)
        {
            return $"Query({Target}, by {Limit}{(IsDescending ? ", descending" : "")}{(To is null ? "" : $", to {To}")})";
        }

        return $"{Verb}{(IfUnchanged ? "IfUnchanged" : "")}({Target}{(Keys is "" ? "" : ":" + Keys)})";
    }
}

internal enum Style
{
    /// <summary>A single-record call.</summary>
    Single,

    /// <summary>A transaction as a function, which reads one record at a time.</summary>
    Function,

    /// <summary>A transaction as a list of operations.</summary>
    List,

    /// <summary>Cleanup of a key, a record, all entries or all status rows, which has waited out its grace.</summary>
    Cleanup,
}

/// <summary>One call by one caller.</summary>
internal sealed record Call(Style Style, params Ask[] Asks)
{
    /// <summary>Starts as an attempt that is late enough to use the block.</summary>
    public bool Blocks { get; init; }

    /// <summary>Locks what it reads from its start, as every attempt but the first does.</summary>
    public bool Locks { get; init; }

    public bool LocksAtOnce => Locks || Blocks;

    /// <summary>A function that makes all its reads in one call, before its writes.</summary>
    public bool ReadsTogether { get; init; }

    /// <summary>The id that its silo remembers for the key that it looks up.</summary>
    public string? Hint { get; init; }

    /// <summary>
    /// In the exhaustive search, its coordinator tries it again after a loss. Seeded calls always do.
    /// </summary>
    public bool Retries { get; init; }

    /// <summary>
    /// In the exhaustive search, where no two callers share a clock, its silo trusts no table for any time.
    /// </summary>
    public bool Distrusts { get; init; }

    /// <summary>Its commit message is delivered twice.</summary>
    public bool CommitsTwice { get; init; }

    /// <summary>It has an idempotency key, and is repeated until its outcome is known.</summary>
    public bool Idempotent { get; init; }

    /// <summary>Its silo cannot reach the index shard, although others may.</summary>
    public bool IndexDown { get; init; }

    /// <summary>The index shard is emptied as the call begins, and is closed to others until it succeeds.</summary>
    public bool LosesIndex { get; init; }

    /// <summary>How long a function works after its reads.</summary>
    public TimeSpan Thinks { get; init; }

    /// <summary>What a cleanup does, in order, in place of looking at one row.</summary>
    public Chore[] Chores { get; init; } = [];

    public bool IsChore => Chores.Length > 0;

    public static implicit operator Call(Ask ask) => new(Style.Single, ask);

    public static Call Function(params Ask[] asks) => new(Style.Function, asks);

    public static Call List(params Ask[] asks) => new(Style.List, asks);

    public static Call CleanKey(string key) => new(Style.Cleanup, Ask.Find(key));

    public static Call CleanEntries() => new(Style.Cleanup, Ask.Query("all"));

    public static Call CleanRecord(string id) => new(Style.Cleanup, Ask.Get(id));

    public static Call Do(params Chore[] chores) => new(Style.Cleanup) { Chores = chores };

    public static Call CleanStatuses() => new(Style.Cleanup);

    public override string ToString()
    {
        var name = IsChore ? string.Join('+', Chores) : $"{Style}";
        var traits = $"{(IndexDown ? "+outage" : "")}{(Blocks ? "+block" : "")}{(CommitsTwice ? "+twice" : "")}";
        var repeats = $"{(Retries ? "+retries" : "")}{(Idempotent ? "+idempotent" : "")}";
        var reads =
            $"{(Locks ? "+locks" : "")}{(ReadsTogether ? "+together" : "")}{(Hint is null ? "" : $"+hint {Hint}")}";
        return $"{name}{traits}{repeats}{reads}[{string.Join(' ', Asks.AsEnumerable())}]";
    }
}

/// <summary>A record as a caller or the raw rows show it. Every write has a value of its own.</summary>
internal sealed record Seen(string Id, string Value, string? ETag)
{
    public const string HiddenMark = ",\"hidden\":true";

    [JsonIgnore]
    public bool IsHidden => Value.Contains(HiddenMark, StringComparison.Ordinal);

    /// <summary>What its array has, also while it is hidden.</summary>
    [JsonIgnore]
    public IEnumerable<char> Letters => Value[..Value.IndexOf(']')].Where(letter => letter is >= 'w' and <= 'z');

    [JsonIgnore]
    public IEnumerable<char> Keys => IsHidden ? [] : Letters;

    /// <summary>Who wrote it last, which is what an ordered index goes by.</summary>
    [JsonIgnore]
    public string Writer => Value.Split("\"by\":\"")[1].Split('"')[0];

    public static string ValueOf(IEnumerable<char> keys, string writer, string padding = "") =>
        $$"""{"k":[{{string.Join(',', keys.Select(key => $"\"{key}\""))}}],"by":"{{writer}}"{{padding}}}""";

    public override string ToString() => $"{Id}={Value}@{ETag}";
}

/// <summary>What a call answered: an error's code, or a record or null for each of its asks.</summary>
internal sealed record Answer(string? Error, Seen?[] Records)
{
    public const string Alarm = "alarm";

    /// <summary>Whether a single upsert said that it created its record.</summary>
    public bool Created { get; init; }

    /// <summary>For a query, its pages.</summary>
    public Seen[][] Pages { get; init; } = [];

    public override string ToString()
    {
        var records = string.Join(", ", Records.Select(record => record?.ToString() ?? "null"));
        var pages = string.Concat(Pages.Select(page => $"[{string.Join<Seen>(", ", page)}]"));
        return Error ?? records + pages + (Created ? " (new)" : "");
    }
}

/// <summary>A broken guarantee.</summary>
internal sealed class ViolationException(string message) : Exception(message);
