using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Counters.Replica;
using Uniqorn.Protocol.Storage;

namespace Uniqorn.Protocol.Counters.Regions;

/// <summary>
/// Carries a letter to another region and brings its answer. Throws "unavailable" if none comes in time.
/// </summary>
internal delegate Task<byte[]> Post(string region, byte[] letter);

/// <summary>What a letter says of one counter.</summary>
/// <param name="Name">The counter.</param>
/// <param name="State">The sender's durable state; null if it has none.</param>
/// <param name="Ask">A request for rights.</param>
/// <param name="Define">Asks the counter's home to create it if it is new.</param>
/// <param name="IsNew">In an answer: the request created it.</param>
internal sealed record Note(
    string Name,
    BoundedCounter? State = null,
    Ask? Ask = null,
    CounterSettings? Define = null,
    bool IsNew = false
)
{
    public static Note Read(RowReader reader)
    {
        var name = Limits.CheckCounterName(reader.Text());
        var state = reader.Optional(BoundedCounter.Read);
        var ask = reader.Optional(Ask.Read);
        var define = reader.Optional(CounterSettings.Read);
        var isNew = reader.Flag();
        return new Note(name, state, ask, define, isNew);
    }

    public static void Write(Note note, RowWriter writer)
    {
        writer.Text(note.Name);
        writer.Optional(note.State, BoundedCounter.Write);
        writer.Optional(note.Ask, Ask.Write);
        writer.Optional(note.Define, CounterSettings.Write);
        writer.Flag(note.IsNew);
    }
}

/// <summary>
/// The one message between regions. Its answer is a letter too, with a note for each note. It may be lost, repeated or
/// late.
/// </summary>
/// <param name="From">The sender.</param>
/// <param name="To">Whom it is meant for.</param>
/// <param name="Instance">The sender's instance.</param>
/// <param name="Peers">The instances that the sender knows the others by.</param>
/// <param name="Regions">All regions, as the sender has them configured.</param>
/// <param name="Losses">The regions that the sender has shut out.</param>
/// <param name="Notes">The counters.</param>
/// <param name="After">Asks for the next counters after this name in place of answers to notes.</param>
internal sealed record Letter(
    string From,
    string To,
    Tag Instance,
    Peer[] Peers,
    string[] Regions,
    Loss[] Losses,
    Note[] Notes,
    string? After = null
)
{
    public const int MostNotes = 256;

    private const int Version = 1;

    public static Letter Decode(ReadOnlyMemory<byte> bytes)
    {
        try
        {
            return Read(new RowReader(bytes));
        }
        catch (InvalidDataException)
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
        writer.Texts(Regions);
        writer.List(Losses, Loss.Write);
        writer.List(Notes, Note.Write);
        writer.OptionalText(After);
        return writer.Finish();
    }

    private static Letter Read(RowReader reader)
    {
        var version = reader.Int32();
        if (version != Version)
        {
            throw new InvalidDataException();
        }

        var from = reader.Text();
        var to = reader.Text();
        var instance = reader.Tag();
        var peers = reader.List(Peer.Read);
        var regions = reader.Texts();
        var losses = reader.List(Loss.Read);
        var notes = reader.List(Note.Read);
        var after = reader.OptionalText();
        return new Letter(from, to, instance, peers, regions, losses, notes, after);
    }
}
