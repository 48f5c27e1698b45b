using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Keys;
using Uniqorn.Protocol.Routing;
using Uniqorn.Protocol.Storage;

namespace Uniqorn.Protocol.Tables;

/// <summary>A table's definition.</summary>
/// <param name="Name">The table's name.</param>
/// <param name="Rules">Its unique keys and its indexes, which share one set of names and numbers.</param>
/// <param name="AcceptsOutage">
/// Whether a key whose index shard is down is stored with a repair mark, and not refused.
/// </param>
internal sealed record Table(string Name, IReadOnlyList<KeyRule> Rules, bool AcceptsOutage) : IRowBody<Table>
{
    /// <summary>Counts every change of the definition.</summary>
    public int Revision { get; init; }

    /// <summary>
    /// Counts the changes that a build must follow: of the keys and indexes, and the end of accepting outages. Every
    /// record notes the version that its keys were derived under.
    /// </summary>
    public int Version { get; init; }

    /// <summary>No record has an older version than this, and none can get one.</summary>
    public int BuiltVersion { get; init; }

    /// <summary>
    /// A dropped key's number is never used again, so its index rows cannot be taken for another key's.
    /// </summary>
    public int NextNumber { get; init; }

    /// <summary>
    /// Whether a change that takes something away is about to be stored. Until the next revision, no miss is confirmed
    /// and no outage accepted: see <see cref="TableChanges"/>.
    /// </summary>
    public bool IsClosed { get; init; }

    /// <summary>
    /// The version at which the table was last dropped, or zero. A table of the same name goes on counting from there,
    /// so to a silo that has the old definition it is only a newer one.
    /// </summary>
    public int DroppedVersion { get; init; }

    /// <summary>Whether this is only what is left of a dropped table. Its build frees the rows.</summary>
    public bool IsDropped => DroppedVersion > 0 && DroppedVersion == Version;

    public bool NeedsBuild => BuiltVersion < Version;

    public IEnumerable<KeyRule> Keys => Rules.Where(rule => !rule.IsIndex);

    public IEnumerable<KeyRule> Indexes => Rules.Where(rule => rule.IsIndex);

    public bool HasViolatedKey => Rules.Any(rule => rule.State is RuleState.Violated);

    public static Table Define(string name, IEnumerable<KeyRule> keys, bool acceptsOutage = false)
    {
        KeyRule[] rules = [.. keys.Select((key, number) => key with { Number = number })];
        foreach (var (keyName, count) in rules.CountBy(rule => rule.Name))
        {
            if (count > 1)
            {
                throw Failure.Invalid($"Two keys or indexes are named '{keyName}'. Give each its own name.");
            }
        }

        Limits.CheckTableName(name);
        CheckRuleCounts(rules);
        return new Table(name, rules, acceptsOutage) { NextNumber = rules.Length };
    }

    /// <summary>
    /// Throws "conflict" unless the parts of one call have all met the same definition of each table. What one part
    /// writes under an older definition would look to the next like a record that a build has yet to visit.
    /// </summary>
    public static void RequireOneOfEach(IEnumerable<Table> used)
    {
        Dictionary<string, int> revisions = [];
        foreach (var table in used)
        {
            var isFirst = revisions.TryAdd(table.Name, table.Revision);
            if (!isFirst && revisions[table.Name] != table.Revision)
            {
                throw Failure.Conflict();
            }
        }
    }

    /// <summary>
    /// This table with exactly the wanted keys, indexes and policy. One that changes is dropped and built anew.
    /// </summary>
    public Table Become(Table wanted)
    {
        List<KeyRule> rules = [];
        var nextNumber = NextNumber;
        foreach (var rule in wanted.Rules)
        {
            var existing = Rules.FirstOrDefault(rule.MeansTheSameAs);
            if (existing is not null)
            {
                rules.Add(existing);
            }
            else
            {
                rules.Add(rule with { Number = nextNumber, State = RuleState.Building });
                nextNumber++;
            }
        }

        // The build also fences the writes that an outage was accepted for and that are still under way.
        var next = this with { AcceptsOutage = wanted.AcceptsOutage };
        var hasSameKeys = nextNumber == NextNumber && rules.Count == Rules.Count;
        if (hasSameKeys)
        {
            return next.EndsAcceptingOf(this) ? next with { Version = Version + 1 } : next;
        }

        CheckRuleCounts(rules);
        return next with { Rules = rules, NextNumber = nextNumber, Version = Version + 1 };
    }

    /// <summary>What is left when the whole table is dropped.</summary>
    public Table Dropped() =>
        this with
        {
            Rules = [],
            AcceptsOutage = false,
            Version = Version + 1,
            DroppedVersion = Version + 1,
        };

    /// <summary>
    /// A new table in place of this dropped one. It may begin only when the build has freed all old records and fenced
    /// all old writes, and so its keys are ready at once.
    /// </summary>
    public Table FollowedBy(Table wanted)
    {
        if (NeedsBuild)
        {
            throw Failure.StillDropping(Name);
        }

        return this with
        {
            Rules = [.. wanted.Rules.Select(rule => rule with { Number = NextNumber + rule.Number })],
            AcceptsOutage = wanted.AcceptsOutage,
            NextNumber = NextNumber + wanted.NextNumber,
            Version = Version + 1,
            BuiltVersion = Version + 1,
        };
    }

    /// <summary>Whether the record belongs to a table of this name that was dropped.</summary>
    public bool HasDropped(Content content) => content.TableVersion < DroppedVersion;

    public bool DropsKeyOf(Table earlier) => earlier.Keys.Any(Lacks);

    public bool DropsIndexOf(Table earlier) => earlier.Indexes.Any(Lacks);

    public bool EndsAcceptingOf(Table earlier) => earlier.AcceptsOutage && !AcceptsOutage;

    /// <summary>
    /// Like <see cref="Become"/>, but keeps the keys and indexes that are not mentioned, unless it is told to drop
    /// them: an older program must not drop a newer one's.
    /// </summary>
    public Table Include(Table wanted, bool dropsKeys = false, bool dropsIndexes = false)
    {
        var kept = Rules.Where(rule => rule.IsIndex ? !dropsIndexes : !dropsKeys).ToList();
        foreach (var rule in kept)
        {
            var differs = wanted.Rules.Any(other => other.Name == rule.Name && !other.MeansTheSameAs(rule));
            if (differs)
            {
                throw Failure.RuleDiffers(Name, rule.Words);
            }
        }

        var both = kept.UnionBy(wanted.Rules, rule => rule.Name);
        return Become(wanted with { Rules = [.. both] });
    }

    /// <summary>This table without one of its keys or indexes.</summary>
    public Table Without(KeyRule dropped) => Become(this with { Rules = [.. Rules.Except([dropped])] });

    public bool IsSameAs(Table other) => Encode().AsSpan().SequenceEqual(other.Encode());

    public KeyRule KeyNamed(string name)
    {
        var named = Rules.FirstOrDefault(rule => rule.Name == name);
        if (named is not { IsIndex: false })
        {
            Limits.CheckKeyName(name);
            throw Failure.NoKey(Name, name);
        }

        return named;
    }

    public KeyRule IndexNamed(string name)
    {
        var named = Rules.FirstOrDefault(rule => rule.Name == name);
        if (named is not { IsIndex: true })
        {
            Limits.CheckIndexName(name);
            throw Failure.NoIndex(Name, name);
        }

        return named;
    }

    public KeyRule? RuleOf(Key key) => Rules.FirstOrDefault(rule => rule.Number == key.Number);

    public KeyAddress AddressOf(string keyName, IReadOnlyList<KeyText> values) =>
        new(Name, KeyNamed(keyName).KeyOf(values));

    public Refusal Duplicate(Key key) => Refusal.DuplicateKey(Name, RuleOf(key)!.Name);

    public long[] TermsOf(RowKey key, bool withKeys)
    {
        var isUnfinished = NeedsBuild || Rules.Any(rule => rule.State is not RuleState.Ready);
        return isUnfinished ? [Term.Unfinished] : [];
    }

    /// <summary>The revision comes first in the row, because most reads need no more.</summary>
    public static int RevisionOf(byte[] bytes) => new RowReader(bytes).Int32();

    public static Table Decode(byte[] bytes)
    {
        try
        {
            return Read(new RowReader(bytes));
        }
        catch (FailureException)
        {
            // A definition is checked before it is stored, so this is no fault of the caller who reads it.
            throw new InvalidDataException("A stored row is damaged: it is no valid definition of a table.");
        }
    }

    private static Table Read(RowReader reader)
    {
        var revision = reader.Int32();
        var name = reader.Text();
        var keys = reader.List(StoredRules.ReadKey);
        var acceptsOutage = reader.Flag();
        var version = reader.Int32();
        var builtVersion = reader.Int32();
        var nextNumber = reader.Int32();
        var isClosed = reader.Has(Trailer.Closed);
        var droppedVersion = reader.Has(Trailer.Dropped) ? reader.Int32() : 0;
        var rules = StoredRules.ReadTrailers(keys, reader);
        return new Table(name, rules, acceptsOutage)
        {
            Revision = revision,
            Version = version,
            BuiltVersion = builtVersion,
            NextNumber = nextNumber,
            IsClosed = isClosed,
            DroppedVersion = droppedVersion,
        };
    }

    public byte[] Encode()
    {
        var writer = new RowWriter();
        writer.Int32(Revision);
        writer.Text(Name);
        writer.List([.. Keys], StoredRules.WriteKey);
        writer.Flag(AcceptsOutage);
        writer.Int32(Version);
        writer.Int32(BuiltVersion);
        writer.Int32(NextNumber);
        if (IsClosed)
        {
            writer.Trailer(Trailer.Closed);
        }

        if (DroppedVersion > 0)
        {
            writer.Trailer(Trailer.Dropped);
            writer.Int32(DroppedVersion);
        }

        StoredRules.WriteTrailers(Keys, Indexes, writer);
        return writer.Finish();
    }

    private bool Lacks(KeyRule earlier) => Rules.All(rule => rule.Number != earlier.Number);

    private static void CheckRuleCounts(IEnumerable<KeyRule> rules)
    {
        foreach (var (areIndexes, count) in rules.CountBy(rule => rule.IsIndex))
        {
            if (count > Limits.KeysPerRecord)
            {
                var what = areIndexes ? "indexes" : "keys";
                throw Failure.TooLarge(
                    $"A table may have at most {Limits.KeysPerRecord} {what}; this one has {count}."
                );
            }
        }
    }
}
