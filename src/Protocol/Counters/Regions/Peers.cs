using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Counters.Replica;

namespace Uniqorn.Protocol.Counters.Regions;

/// <summary>Writes letters to the other regions, and decides whose letters count.</summary>
internal sealed class Peers(Topology topology, RegionBooks books, CounterRoute route, Post post)
{
    /// <summary>The other regions that are not shut out.</summary>
    public async ValueTask<string[]> LivingAsync()
    {
        var book = topology.Others is [] ? null : await books.GetAsync();
        return Array.FindAll(topology.Others, region => book!.LossOf(region) is null);
    }

    /// <summary>Sends notes, and merges the states in the answer. Throws "unavailable" if the region does not answer or is not to be believed.</summary>
    public async Task<Letter> SendAsync(string region, Note[] notes, string? after = null, Loss[]? proposed = null)
    {
        var answer = Letter.Decode(await post(region, LetterTo(region, (await books.GetAsync()).With(proposed ?? []), notes, after).Encode()));
        var book = await AdmitAsync(answer);
        if (answer.From != region || !IsBelieved(answer, book))
        {
            throw Failure.Unavailable($"Region '{region}' or this one is shut out, or its address leads to region '{answer.From}'.");
        }

        var news = answer.Notes.Where((note, position) => note.State is not null && !Covers(notes.ElementAtOrDefault(position)?.State, note.State));
        await Budget.CollectAsync(news, note => AbsorbAsync(region, note with { Ask = null }));
        return answer;
    }

    /// <returns>This region's state afterwards.</returns>
    public async Task<BoundedCounter> AbsorbAsync(string from, Note note)
    {
        var verdict = await route(note.Name, new CounterCommand.Absorb(note.State!, from, note.Ask));
        if (!verdict.IsDone && (verdict.Row is null || verdict.Row.State.Id == note.State!.Id))
        {
            await books.ChangeAsync(book => book.IsRolledBack ? book : book with { IsRolledBack = true });
            await books.CheckAsync();
        }

        return verdict.Row!.State;
    }

    /// <summary>Fetches all of a region's counters. It counts only if that region is in the same era, and so creates no more under the old homes.</summary>
    public async Task CatchUpAsync(string region)
    {
        var answer = await SendAsync(region, [], after: "");
        var era = RegionBook.EraOf(answer.Regions, answer.Losses);
        while (answer.Notes is [.., var last])
        {
            answer = await SendAsync(region, [], last.Name);
        }

        await books.ChangeAsync(book => book with { Peers = Array.ConvertAll(book.Peers, peer => peer.Name == region ? peer with { CaughtUpIn = era } : peer) });
    }

    /// <summary>Sends the same notes to all living regions at once.</summary>
    /// <returns>The answers of those that gave one.</returns>
    public async Task<Letter[]> AskAllAsync(Note[] notes)
    {
        var asked = Array.ConvertAll(await LivingAsync(), region => SendAsync(region, notes));
        await Branches.TryAsync(Branches.JoinAsync(asked));
        return [.. asked.Where(answer => answer.IsCompletedSuccessfully).Select(answer => answer.Result)];
    }

    public Letter LetterTo(string region, RegionBook book, Note[] notes, string? after = null) => new(topology.Self, region, book.Instance, book.Peers, topology.All, book.Losses, notes, after);

    /// <summary>Notes who has written and whom it has shut out. The book is read each time, so that a takeover holds on every silo at once.</summary>
    public Task<RegionBook> AdmitAsync(Letter letter) => books.ChangeAsync(book =>
    {
        var known = Array.Find(book.Peers, peer => peer.Name == letter.From);
        return letter.To != topology.Self || !(topology.Others.Contains(letter.From) || book.LossOf(letter.From) is not null)
            ? throw Failure.Unavailable($"Region '{topology.Self}' got a message from '{letter.From}' for '{letter.To}'. Check Region and Regions in both.")
            : book.LossOf(letter.From) is not null ? book
            : Array.Exists(letter.Peers, peer => peer.Name == book.Name && peer.Instance != book.Instance) ? throw Replaced(book.Name)
            : known is null ? (book with { Peers = [.. book.Peers, new Peer(letter.From, letter.Instance)] }).With(letter.Losses)
            : known.Instance == letter.Instance ? book.With(letter.Losses)
            : throw Replaced(letter.From);
    });

    public bool IsBelieved(Letter letter, RegionBook book) => book.LossOf(letter.From) is null && book.LossOf(topology.Self) is null;

    private static FailureException Replaced(string region) =>
        new(FailureCode.Unavailable, $"Region '{region}' has other stores than it had. Take over its rights, and start it under a new name.");

    private static bool Covers(BoundedCounter? own, BoundedCounter other) => own?.Id == other.Id && ReferenceEquals(own.Merge(other), own);
}
