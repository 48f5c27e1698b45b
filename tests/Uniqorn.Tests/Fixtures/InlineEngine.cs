using Uniqorn.Grains.Coordinators;
using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Storage;
using Uniqorn.Protocol.Wiring;
using Uniqorn.Tests.Exploration.Harness;

namespace Uniqorn.Tests.Fixtures;

/// <summary>The protocol over stores that answer at once, so that a call has ended when it returns.</summary>
internal sealed class InlineEngine : ISuspects
{
    public InlineEngine(TimeProvider? clock = null)
    {
        var router = Shards.Over(_ => Store);
        var engine = new Engine(router, clock ?? TimeProvider.System, new RandomTagSource(), this, new Timing());
        Boundary = new Boundary(engine, new Admission(int.MaxValue));
        Db = new UniqornClient(Embedded.Connect(Boundary, TimeProvider.System, grain => grain));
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
}
