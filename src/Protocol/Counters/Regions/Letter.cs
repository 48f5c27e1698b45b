using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Counters.Replica;
using Uniqorn.Protocol.Storage;

namespace Uniqorn.Protocol.Counters.Regions;

/// <summary>Carries a letter to another region and brings its answer. Throws "unavailable" if none comes in time.</summary>
internal delegate Task<byte[]> Post(string region, byte[] letter);

/// <summary>What a letter says of one counter.</summary>
/// <param name="Name">The counter.</param>
/// <param name="State">The sender's durable state; null if it has none.</param>
/// <param name="Ask">A request for rights.</param>
/// <param name="Define">Asks the counter's home to create it if it is new.</param>
/// <param name="IsNew">In an answer: the request created it.</param>
internal sealed record Note(string Name, BoundedCounter? State = null, Ask? Ask = null, CounterSettings? Define = null, bool IsNew = false);

/// <summary>The one message between regions. Its answer is a letter too, with a note for each note. It may be lost, repeated or late.</summary>
/// <param name="From">The sender.</param>
/// <param name="To">Whom it is meant for.</param>
/// <param name="Instance">The sender's instance.</param>
/// <param name="Peers">The instances that the sender knows the others by.</param>
/// <param name="Regions">All regions, as the sender has them configured.</param>
/// <param name="Losses">The regions that the sender has shut out.</param>
/// <param name="Notes">The counters.</param>
/// <param name="After">Asks for the next counters after this name in place of answers to notes.</param>
internal sealed record Letter(string From, string To, Tag Instance, Peer[] Peers, string[] Regions, Loss[] Losses, Note[] Notes, string? After = null)
{
    public const int MostNotes = 256;

    private const int Version = 1;

    public static Letter Decode(ReadOnlyMemory<byte> bytes)
    {
        try
        {
            var reader = new RowReader(bytes);
            return reader.Int32() != Version ? throw new InvalidDataException() : new Letter(
                reader.Text(),
                reader.Text(),
                reader.Tag(),
                reader.List(Peer.Read),
                reader.List(r => r.Text()),
                reader.List(Loss.Read),
                reader.List(r => new Note(Limits.CheckCounterName(r.Text()), r.Optional(BoundedCounter.Read), r.Optional(Ask.Read), r.Optional(CounterSettings.Read), r.Flag())),
                reader.Optional(r => r.Text()));
        }
        catch (Exception error) when (error is InvalidDataException or System.Text.DecoderFallbackException)
        {
            throw Failure.Invalid("This is not a message from a region that this release can read.");
        }
    }

    public byte[] Encode()
    {
        var writer = new RowWriter();
        writer.Int32(Version);
        writer.Text(From);
        writer.Text(To);
        writer.Tag(Instance);
        writer.List(Peers, Peer.Write);
        writer.List(Regions, static (region, w) => w.Text(region));
        writer.List(Losses, Loss.Write);
        writer.List(Notes, static (note, w) =>
        {
            w.Text(note.Name);
            w.Optional(note.State, BoundedCounter.Write);
            w.Optional(note.Ask, Ask.Write);
            w.Optional(note.Define, CounterSettings.Write);
            w.Flag(note.IsNew);
        });
        writer.Optional(After, static (after, w) => w.Text(after));
        return writer.Finish();
    }
}
