using Uniqorn.Protocol.Keys;
using Uniqorn.Protocol.Storage;

namespace Uniqorn.Protocol.Tables;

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
