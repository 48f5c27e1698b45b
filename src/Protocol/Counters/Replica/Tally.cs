using Uniqorn.Protocol.Storage;

namespace Uniqorn.Protocol.Counters.Replica;

/// <summary>Which way a change moves the value, and so which rights it uses. Stored by number.</summary>
internal enum Direction
{
    Down = 0,
    Up = 1,
}

/// <summary>Stored by number.</summary>
internal enum Deed
{
    /// <summary>
    /// The region moved the value. That uses rights of this direction and creates as many of the other.
    /// </summary>
    Spent = 0,

    /// <summary>The region gave rights to the other.</summary>
    Gave = 1,

    /// <summary>The region took over rights of the other, which is lost.</summary>
    Took = 2,
}

/// <summary>
/// One entry of the paper's R and U. Only its region ever raises it, and it is wide enough never to wrap.
/// </summary>
internal readonly record struct Tally(string Region, Deed Deed, Direction Direction, string Other, Int128 Total)
{
    /// <summary>What the deeds have added to the counter's value.</summary>
    public Int128 ChangeOfValue()
    {
        if (Deed is not Deed.Spent)
        {
            return 0;
        }

        return Direction is Direction.Up ? Total : -Total;
    }

    /// <summary>What the deeds have added to a region's rights of one direction.</summary>
    public Int128 ChangeOfRights(string region, Direction direction)
    {
        if (Deed is Deed.Spent)
        {
            if (Region != region)
            {
                return 0;
            }

            return Direction == direction ? -Total : Total;
        }

        if (Direction != direction)
        {
            return 0;
        }

        var receiver = Deed is Deed.Gave ? Other : Region;
        var loser = Deed is Deed.Gave ? Region : Other;
        var received = receiver == region ? Total : 0;
        var lost = loser == region ? Total : 0;
        return received - lost;
    }

    /// <summary>Whether both count the same thing, whatever their totals.</summary>
    public bool IsAbout(in Tally other) =>
        Deed == other.Deed && Direction == other.Direction && Region == other.Region && Other == other.Other;

    public static Tally Read(RowReader reader)
    {
        var region = reader.Text();
        var deed = (Deed)reader.Int32();
        var direction = (Direction)reader.Int32();
        var other = reader.Text();
        var total = reader.Int128();
        return new Tally(region, deed, direction, other, total);
    }

    public static void Write(Tally tally, RowWriter writer)
    {
        writer.Text(tally.Region);
        writer.Int32((int)tally.Deed);
        writer.Int32((int)tally.Direction);
        writer.Text(tally.Other);
        writer.Int128(tally.Total);
    }
}
