using Uniqorn.Protocol.Storage;

namespace Uniqorn.Protocol.Counters.Replica;

/// <summary>A request for rights.</summary>
/// <param name="Direction">Which rights.</param>
/// <param name="Need">What a waiting call lacks. It is given even if that leaves nothing.</param>
/// <param name="Wish">What would even things out. It is given up to half of what there is.</param>
internal sealed record Ask(Direction Direction, Int128 Need, Int128 Wish)
{
    /// <summary>What a region with these free rights gives.</summary>
    public Int128 GrantFrom(Int128 free)
    {
        if (free <= 0)
        {
            return 0;
        }

        var forNeed = Int128.Clamp(Need, 0, free);
        var forWish = Int128.Clamp(Wish, 0, free / 2);
        return Int128.Max(forNeed, forWish);
    }

    public static Ask Read(RowReader reader)
    {
        var isUp = reader.Flag();
        var need = reader.Int128();
        var wish = reader.Int128();
        return new Ask(isUp ? Direction.Up : Direction.Down, need, wish);
    }

    public static void Write(Ask ask, RowWriter writer)
    {
        writer.Flag(ask.Direction is Direction.Up);
        writer.Int128(ask.Need);
        writer.Int128(ask.Wish);
    }
}
