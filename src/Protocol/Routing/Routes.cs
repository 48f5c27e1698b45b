using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Storage;

namespace Uniqorn.Protocol.Routing;

/// <summary>Where each row is in one epoch. Calls on it belong inside <see cref="ShardRouter.RunAsync{T}"/>.</summary>
internal sealed class Routes
{
    private readonly Side data;
    private readonly Side index;
    private readonly TermsOfRow termsOf;

    /// <param name="layout">The layout.</param>
    /// <param name="find">Gives the shard that has a role and a name.</param>
    /// <param name="termsOf">For the copy that must come before an append.</param>
    public Routes(Layout layout, Func<ShardRole, string, Shard> find, TermsOfRow termsOf)
    {
        Layout = layout;
        this.termsOf = termsOf;
        data = new Side(layout, ShardRole.Data, find);
        index = new Side(layout, ShardRole.Index, find);
        Members = [.. data.Members, .. index.Members];
    }

    public Layout Layout { get; }

    /// <summary>All shards, the data shards first, with those that a move is leaving.</summary>
    public Shard[] Members { get; }

    /// <summary>The shards of one role that may hold a row.</summary>
    public Shard[] this[ShardRole role] => SideOf(role).InUse;

    /// <summary>Routes over these very shards, without guards.</summary>
    public static Routes Over(IReadOnlyList<Shard> shards, Layout layout, TermsOfRow termsOf) =>
        new(layout, (role, name) => shards.Single(shard => shard.Role == role && shard.Name == name), termsOf);

    /// <summary>The shards of one role that stay.</summary>
    public Shard[] HomesOf(ShardRole role) => SideOf(role).Homes;

    /// <summary>The shard that takes the row's writes.</summary>
    public Shard ShardOf(RowKey key)
    {
        // A copy of a table's definition names its shard.
        if (key.Kind is RowKind.TableCopy)
        {
            var name = Limits.StrictUtf8.GetString(key.Rest);
            return data.Members.Single(shard => shard.Name == name);
        }

        return SideOf(Layout.RoleOf(key)).HomeOf(BucketMap.BucketOf(key));
    }

    /// <summary>The shard that the row's bucket is moving from; null if it stays where it is.</summary>
    public Shard? SourceOf(RowKey key)
    {
        if (Layout.Move is null || key.Kind is RowKind.TableCopy)
        {
            return null;
        }

        return SideOf(Layout.RoleOf(key)).SourceOf(BucketMap.BucketOf(key));
    }

    /// <summary>The one or two shards that may hold a row of this key's bucket.</summary>
    public Shard[] HoldersOf(RowKey key) => SourceInUse(key) is { } source ? [ShardOf(key), source] : [ShardOf(key)];

    /// <summary>One of them that is known to be down; null if there is none.</summary>
    public Shard? DownHolderOf(RowKey key) => Array.Find(HoldersOf(key), shard => shard.Store.IsDown);

    public Task<Row?> GetAsync(RowKey key)
    {
        if (SourceOf(key) is null)
        {
            return ShardOf(key).Store.GetAsync(key);
        }

        return MovingRowOf(key).GetAsync();
    }

    public Task<WriteOutcome> WriteAsync(Write write, ITagSource tags)
    {
        if (SourceOf(write.Key) is null)
        {
            return ShardOf(write.Key).Store.WriteAsync(write);
        }

        var moving = MovingRowOf(write.Key);
        return write.IsAppend ? AppendAsync(moving, write) : moving.WriteAsync(write, tags);
    }

    /// <inheritdoc cref="EpochStore.Forget"/>
    public void Forget(Guard failed)
    {
        foreach (var store in Members.Select(shard => shard.Store).OfType<EpochStore>())
        {
            store.Forget(failed);
        }
    }

    private Side SideOf(ShardRole role) => role is ShardRole.Data ? data : index;

    private Shard? SourceInUse(RowKey key) => Layout.Move is { UsesSources: true } ? SourceOf(key) : null;

    private MovingRow MovingRowOf(RowKey key) => new(key, SourceInUse(key)?.Store, ShardOf(key).Store);

    private Task<WriteOutcome> AppendAsync(MovingRow moving, Write append) =>
        moving.AppendAsync(append, row => termsOf(append.Key, row.Body, Layout.LocalIndex));

    /// <summary>The shards of one role.</summary>
    private sealed class Side
    {
        private readonly int[] buckets;
        private readonly int[] formerBuckets;
        private readonly Shard[] formerHomes;

        public Side(Layout layout, ShardRole role, Func<ShardRole, string, Shard> find)
        {
            Members = Array.ConvertAll(layout.MembersOf(role), name => find(role, name));
            var byName = Members.ToDictionary(shard => shard.Name);
            var former = layout.Move?[role] ?? layout[role];
            buckets = layout[role].Buckets;
            formerBuckets = former.Buckets;
            formerHomes = Array.ConvertAll(former.Shards, name => byName[name]);
            Homes = Array.ConvertAll(layout[role].Shards, name => byName[name]);
            InUse = Array.ConvertAll(layout.InUse(role), name => byName[name]);
        }

        public Shard[] Members { get; }

        public Shard[] Homes { get; }

        public Shard[] InUse { get; }

        public Shard HomeOf(int bucket) => Homes[buckets[bucket]];

        public Shard? SourceOf(int bucket)
        {
            var former = formerHomes[formerBuckets[bucket]];
            return ReferenceEquals(former, HomeOf(bucket)) ? null : former;
        }
    }
}
