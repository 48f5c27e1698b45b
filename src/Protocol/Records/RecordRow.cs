using Uniqorn.Protocol.Keys;
using Uniqorn.Protocol.Locking;
using Uniqorn.Protocol.Routing;
using Uniqorn.Protocol.Storage;
using Uniqorn.Protocol.Tables;

namespace Uniqorn.Protocol.Records;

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
