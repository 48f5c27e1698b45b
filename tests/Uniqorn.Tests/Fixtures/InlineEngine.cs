using Uniqorn.Grains.Coordinators;
using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Routing;
using Uniqorn.Protocol.Storage;
using Uniqorn.Protocol.Wiring;
using Uniqorn.Tests.Exploration.Harness;

namespace Uniqorn.Tests.Fixtures;

/// <summary>The protocol over stores that answer at once, so that a call has ended when it returns.</summary>
internal sealed class InlineEngine : ISuspects
{
    /// <param name="clock">The protocol's clock.</param>
    /// <param name="shards">If given, there are this many data shards, and as many index shards.</param>
    public InlineEngine(TimeProvider? clock = null, int? shards = null)
    {
        var router = shards is null ? Shards.Over(_ => Store) : RouterOver(shards.Value);
        var engine = new Engine(router, clock ?? TimeProvider.System, new RandomTagSource(), this, new Timing());
        Boundary = new Boundary(engine, new Admission(int.MaxValue));
        Db = new UniqornClient(Embedded.Connect(Boundary, TimeProvider.System));
    }

    /// <summary>Stands for all shards.</summary>
    public DirectStore Store { get; } = new([]);

    public Boundary Boundary { get; }

    public UniqornClient Db { get; }

    /// <summary>The rows that were handed to cleanup, in order. Nothing removes them.</summary>
    public List<RowKey> Suspects { get; } = [];

    public void Add(RowKey row) => Suspects.Add(row);

    public void Forget(Tag attempt, Tag status)
    {
        // Status rows stay.
    }

    private ShardRouter RouterOver(int count)
    {
        string[] names = [.. Enumerable.Range(0, count).Select(number => $"s{number}")];
        var roles = Enum.GetValues<ShardRole>();
        Shard[] shards = [.. roles.SelectMany(_ => names, (role, name) => new Shard(name, role, Store))];
        var spread = BucketMap.Spread(names);
        return Shards.Unguarded(new Layout(Id: default, spread, spread, LocalIndex: true), shards);
    }
}
