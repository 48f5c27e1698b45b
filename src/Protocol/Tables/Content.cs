using System.Globalization;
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

    /// <summary>
    /// The repair mark: keys that the value has and the record has not claimed. K1 does not cover them.
    /// </summary>
    public Key[] Unclaimed { get; init; } = [];

    public bool AwaitsRepair => Unclaimed.Length > 0;

    /// <summary>The ETag whose <see cref="ETagText"/> this is.</summary>
    public static Tag ParseETag(string text) =>
        new(UInt128.Parse(text.AsSpan().Trim('"'), NumberStyles.AllowHexSpecifier, CultureInfo.InvariantCulture));

    /// <summary>The keys that it holds, and then those that are only marked.</summary>
    public Key[] AllKeys() => [.. Keys, .. Unclaimed];

    /// <summary>The same content with these keys, of which some are only marked.</summary>
    public Content WithKeys(Key[] keys, Predicate<Key> isUnclaimed)
    {
        var unclaimed = Array.FindAll(keys, isUnclaimed);
        var held = unclaimed.Length == 0 ? keys : [.. keys.Except(unclaimed)];
        return this with { Keys = held, Unclaimed = unclaimed };
    }

    public static Content Read(RowReader reader)
    {
        var eTag = reader.Tag();
        var tableVersion = reader.Int32();
        var keys = reader.List(Key.Read);
        var value = reader.Bytes();
        var unclaimed = reader.List(Key.Read);
        return new Content(eTag, tableVersion, keys, value) { Unclaimed = unclaimed };
    }

    public static void Write(Content content, RowWriter writer)
    {
        writer.Tag(content.ETag);
        writer.Int32(content.TableVersion);
        writer.List(content.Keys, Key.Write);
        writer.Bytes(content.Value.Span);
        writer.List(content.Unclaimed, Key.Write);
    }
}

/// <summary>Questions that also have an answer for a record that does not exist.</summary>
internal static class ContentKeys
{
    /// <summary>The length of its value.</summary>
    public static int Bytes(this Content? content) => content?.Value.Length ?? 0;

    public static bool Holds(this Content? content, Key key) =>
        content is not null && Array.IndexOf(content.Keys, key) >= 0;

    public static bool Marks(this Content? content, Key key) =>
        content is not null && Array.IndexOf(content.Unclaimed, key) >= 0;

    /// <summary>Whether the value has the key, claimed or not.</summary>
    public static bool Has(this Content? content, Key key) => content.Holds(key) || content.Marks(key);

    /// <summary>The keys that this content holds and the other does not.</summary>
    public static Key[] KeysNotIn(this Content? content, Content? other)
    {
        if (content is null)
        {
            return [];
        }

        if (other is null)
        {
            return content.Keys;
        }

        return Array.FindAll(content.Keys, key => !other.Holds(key));
    }
}
