using System.Collections.ObjectModel;

namespace Uniqorn.Grains.Configuration;

/// <summary>The spare shards, which an application may change while its silo reads them.</summary>
internal sealed class SpareList : Collection<ShardOptions>
{
    private volatile ShardOptions[] snapshot = [];

    /// <summary>The shards after the last change.</summary>
    public IReadOnlyList<ShardOptions> Snapshot => snapshot;

    protected override void InsertItem(int index, ShardOptions item)
    {
        base.InsertItem(index, item);
        snapshot = [.. Items];
    }

    protected override void SetItem(int index, ShardOptions item)
    {
        base.SetItem(index, item);
        snapshot = [.. Items];
    }

    protected override void RemoveItem(int index)
    {
        base.RemoveItem(index);
        snapshot = [.. Items];
    }

    protected override void ClearItems()
    {
        base.ClearItems();
        snapshot = [];
    }
}
