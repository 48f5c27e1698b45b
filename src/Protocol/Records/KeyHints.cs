using System.Collections.Concurrent;
using Uniqorn.Protocol.Keys;

namespace Uniqorn.Protocol.Records;

/// <summary>
/// The ids that this process's latest lookups have found. The record is the truth, so a hint that is out of date, or
/// belongs to another key, only costs a read.
/// </summary>
internal sealed class KeyHints
{
    /// <summary>So many of the keys that were used last are kept, and at times up to twice as many.</summary>
    public const int Capacity = 131_072;

    // That bounds a hint at about 200 bytes.
    private const int LongestId = 64;

    private volatile Generation young = new();
    private volatile Generation old = new();

    public string? Find(KeyAddress key)
    {
        var hash = HashOf(key);
        if (young.Ids.TryGetValue(hash, out var id))
        {
            return id;
        }

        if (old.Ids.TryRemove(hash, out id))
        {
            Add(key, id);
        }

        return id;
    }

    public void Add(KeyAddress key, string id)
    {
        var current = young;
        var isAdded = id.Length <= LongestId && current.Ids.TryAdd(HashOf(key), id);
        if (isAdded && current.CountOneMore() == Capacity)
        {
            old = current;
            young = new Generation();
        }
    }

    public void Remove(KeyAddress key) => young.Ids.TryRemove(HashOf(key), out _);

    public void Clear()
    {
        old = new Generation();
        young = new Generation();
    }

    private static long HashOf(KeyAddress key)
    {
        var ofName = HashCode.Combine(key.Table, key.Key.Number);
        return unchecked((long)key.Key.Low) ^ ofName;
    }

    private sealed class Generation
    {
        private int added;

        public ConcurrentDictionary<long, string> Ids { get; } = new();

        public int CountOneMore() => Interlocked.Increment(ref added);
    }
}
