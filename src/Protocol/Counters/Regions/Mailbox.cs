using Uniqorn.Protocol.Calls;

namespace Uniqorn.Protocol.Counters.Regions;

/// <summary>Answers the letters of other regions. Like everything that is sent, an answer holds only durable state.</summary>
internal sealed class Mailbox(Peers peers, CounterCatalog catalog)
{
    public async Task<byte[]> AnswerAsync(ReadOnlyMemory<byte> bytes)
    {
        var letter = Letter.Decode(bytes);
        var book = await peers.AdmitAsync(letter);

        // A region that is shut out learns so from the losses in the answer.
        Note[] notes = !peers.IsBelieved(letter, book) ? []
            : letter.After is { } after ? await catalog.ListAsync(after, Letter.MostNotes)
            : [.. await Budget.CollectAsync(letter.Notes.Take(Letter.MostNotes), note => AnswerAsync(letter.From, note))];
        return peers.LetterTo(letter.From, book, notes).Encode();
    }

    private async Task<Note> AnswerAsync(string from, Note note)
    {
        var own = note.State is null ? await catalog.ReadAsync(note.Name) : new Note(note.Name, await peers.AbsorbAsync(from, note));
        return own.State is null && note.Define is { } settings ? await catalog.CreateAsync(note.Name, settings) : own;
    }
}
