using Uniqorn.Protocol.Keys;
using Uniqorn.Protocol.Locking;
using Uniqorn.Protocol.Routing;
using Uniqorn.Protocol.Storage;
using Uniqorn.Protocol.Tables;

namespace Uniqorn.Protocol.Records;

/// <summary>What a record becomes if a transaction commits.</summary>
/// <param name="Attempt">The attempt whose status row decides.</param>
/// <param name="CommitId">
/// The commit call that wrote it. A commit message can arrive twice, and only the intents of the call that the status
/// row names count: a straggler's would otherwise apply the transaction a second time.
/// </param>
/// <param name="Content">The new content; null for a deletion.</param>
internal sealed record Intent(Attempt Attempt, Tag CommitId, Content? Content)
{
    public static Intent Read(RowReader reader)
    {
        var attempt = Attempt.Read(reader);
        var commit = reader.Tag();
        var content = reader.Optional(Content.Read);
        return new Intent(attempt, commit, content);
    }

    public static void Write(Intent intent, RowWriter writer)
    {
        Attempt.Write(intent.Attempt, writer);
        writer.Tag(intent.CommitId);
        writer.Optional(intent.Content, Content.Write);
    }
}

/// <summary>A record's row. Without content it is a placeholder, which no value can be mistaken for.</summary>
internal sealed record RecordRow(Content? Content, Locks Locks, Intent? Intent = null) : IRowBody<RecordRow>
{
    public static readonly RecordRow Placeholder = new(null, Locks.None);

    /// <summary>
    /// True for a placeholder without locks, and so without an intent. Only a create may count on its tag, and to
    /// delete it fences that create.
    /// </summary>
    public bool IsEmpty => Content is null && Locks.IsEmpty;

    /// <summary>The record's content if the row's intent, where it has one, commits.</summary>
    public Content? IntendedContent => Intent is null ? Content : Intent.Content;

    /// <summary>The marked keys that the record has or may come to have.</summary>
    public IEnumerable<Key> MarkedKeys() => Contents().SelectMany(content => content.Unclaimed);

    public long[] TermsOf(RowKey key, bool withKeys)
    {
        var isMarked = Content is { AwaitsRepair: true } || Intent is { Content.AwaitsRepair: true };
        List<long> terms = [];
        if (withKeys)
        {
            AddTerms(Content, key, terms);
            AddTerms(Intent?.Content, key, terms);
        }

        if (isMarked && !terms.Contains(Term.Marked))
        {
            terms.Add(Term.Marked);
        }

        return [.. terms];
    }

    public static RecordRow Decode(byte[] bytes)
    {
        var reader = new RowReader(bytes);
        var content = reader.Optional(Content.Read);
        var locks = Locks.Read(reader);
        var intent = reader.Optional(Intent.Read);
        return new RecordRow(content, locks.WithAppended(reader), intent);
    }

    public byte[] Encode()
    {
        var writer = new RowWriter();
        writer.Optional(Content, Content.Write);
        Locks.Write(writer);
        writer.Optional(Intent, Intent.Write);
        return writer.Finish();
    }

    private static void AddTerms(Content? content, RowKey row, List<long> terms)
    {
        foreach (var held in content?.AllKeys() ?? [])
        {
            // No query goes by the local index.
            if (held.IsEntry)
            {
                continue;
            }

            var term = new KeyAddress(row.Name, held).ToTerm();
            if (!terms.Contains(term))
            {
                terms.Add(term);
            }
        }
    }

    /// <summary>What the record is, and what it may come to be.</summary>
    private IEnumerable<Content> Contents()
    {
        if (Content is not null)
        {
            yield return Content;
        }

        if (Intent?.Content is not null)
        {
            yield return Intent.Content;
        }
    }
}
