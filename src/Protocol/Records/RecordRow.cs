using Uniqorn.Protocol.Keys;
using Uniqorn.Protocol.Storage;
using Uniqorn.Protocol.Transactions;

namespace Uniqorn.Protocol.Records;

/// <summary>Where a record's row is.</summary>
internal readonly record struct RecordAddress(string Table, string Id)
{
    public static RecordAddress Of(RowKey row) => new(row.Name, Limits.StrictUtf8.GetString(row.Rest));

    public RowKey ToRowKey() => RowKey.Of(RowKind.Record, Table, Limits.StrictUtf8.GetBytes(Id));
}

/// <summary>A record as callers see it.</summary>
/// <param name="ETag">Changes with the value only. A fence or a lock changes the row's tag, never this.</param>
/// <param name="TableVersion">The version of the table's definition that the keys were derived under.</param>
/// <param name="Keys">The keys that the record holds.</param>
/// <param name="Value">The caller's JSON, byte for byte.</param>
internal sealed record Content(Tag ETag, int TableVersion, Key[] Keys, ReadOnlyMemory<byte> Value)
{
    /// <summary>The ETag as HTTP spells it, quotes included.</summary>
    public string ETagText => $"\"{ETag}\"";

    /// <summary>The repair mark: keys that the value has and the record has not claimed. K1 does not cover them.</summary>
    public Key[] Unclaimed { get; init; } = [];

    public bool AwaitsRepair => Unclaimed.Length > 0;

    /// <summary>The same content with these keys, of which some are only marked.</summary>
    public Content WithKeys(Key[] keys, Predicate<Key> isUnclaimed) =>
        Array.FindAll(keys, isUnclaimed) is [_, ..] unclaimed ? this with { Keys = [.. keys.Except(unclaimed)], Unclaimed = unclaimed } : this with { Keys = keys, Unclaimed = [] };

    public static Content Read(RowReader reader) => new(reader.Tag(), reader.Int32(), reader.List(Key.Read), reader.Bytes()) { Unclaimed = reader.List(Key.Read) };

    public static void Write(Content content, RowWriter writer)
    {
        writer.Tag(content.ETag);
        writer.Int32(content.TableVersion);
        writer.List(content.Keys, Key.Write);
        writer.Bytes(content.Value.Span);
        writer.List(content.Unclaimed, Key.Write);
    }
}

internal static class ContentKeys
{
    public static bool Holds(this Content? content, Key key) => content is not null && Array.IndexOf(content.Keys, key) >= 0;

    public static bool Marks(this Content? content, Key key) => content is not null && Array.IndexOf(content.Unclaimed, key) >= 0;

    /// <summary>Whether the value has the key, claimed or not.</summary>
    public static bool Has(this Content? content, Key key) => content.Holds(key) || content.Marks(key);

    public static Key[] KeysNotIn(this Content? content, Content? other) =>
        content is null ? [] : other is null ? content.Keys : Array.FindAll(content.Keys, key => !other.Holds(key));
}

/// <summary>What a record becomes if a transaction commits.</summary>
/// <param name="Attempt">The attempt whose status row decides.</param>
/// <param name="Commit">
/// The commit call that wrote it. A commit message can arrive twice, and only the intents of the call that the status
/// row names count: a straggler's would otherwise apply the transaction a second time.
/// </param>
/// <param name="Content">The new content; null for a deletion.</param>
internal sealed record Intent(Attempt Attempt, Tag Commit, Content? Content);

/// <summary>A record's row. Without content it is a placeholder, which no value can be mistaken for.</summary>
internal sealed record RecordRow(Content? Content, Locks Locks, Intent? Intent = null) : IRowBody<RecordRow>
{
    public static readonly RecordRow Placeholder = new(null, Locks.None);

    /// <summary>True if the row says nothing that its absence would not say.</summary>
    public bool IsEmpty => Content is null && Locks.IsEmpty;

    /// <summary>The keys that the record has or may come to have, and those of them that are marked.</summary>
    public IEnumerable<Key> Keys(bool onlyMarked) =>
        new[] { Content, Intent?.Content }.OfType<Content>().SelectMany(content => onlyMarked ? content.Unclaimed : content.Keys.Concat(content.Unclaimed));

    public long[] TermsOf(RowKey key, bool withKeys)
    {
        long[] mark = Content?.AwaitsRepair == true || Intent?.Content?.AwaitsRepair == true ? [Term.Marked] : [];
        return withKeys && (Content ?? Intent?.Content) is not null && key.Name is var table
            ? [.. Keys(onlyMarked: false).Select(held => new KeyAddress(table, held).ToTerm()).Union(mark)]
            : mark;
    }

    public static RecordRow Decode(byte[] bytes)
    {
        var reader = new RowReader(bytes);
        return new RecordRow(
            reader.Optional(Content.Read),
            Locks.Read(reader),
            reader.Optional(r => new Intent(Attempt.Read(r), r.Tag(), r.Optional(Content.Read))));
    }

    public byte[] Encode()
    {
        var writer = new RowWriter();
        writer.Optional(Content, Content.Write);
        Locks.Write(writer);
        writer.Optional(Intent, static (intent, w) =>
        {
            Attempt.Write(intent.Attempt, w);
            w.Tag(intent.Commit);
            w.Optional(intent.Content, Content.Write);
        });
        return writer.Finish();
    }
}
