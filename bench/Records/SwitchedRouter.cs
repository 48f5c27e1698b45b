using Uniqorn.Protocol.Resharding;
using Uniqorn.Protocol.Routing;
using Uniqorn.Protocol.Storage;
using Uniqorn.Protocol.Wiring;

namespace Uniqorn.Bench.Records;

/// <summary>A router whose guards can be switched off, to measure what they cost.</summary>
internal sealed class SwitchedRouter
{
    private readonly Routes guarded;
    private readonly Routes unguarded;
    private volatile bool usesGuards = true;

    public SwitchedRouter(Shard[] shards, Layout layout)
    {
        unguarded = Routes.Over(shards, layout, RowMover.TermsOf);
        guarded = Routers.Guarded(Find, new IdentityCheck(new RandomTagSource())).Open(layout).Current;
        Router = new ShardRouter(_ => usesGuards ? guarded : unguarded).Open(layout);

        Shard Find(ShardRole role, string name) => shards.Single(shard => shard.Role == role && shard.Name == name);
    }

    public ShardRouter Router { get; }

    public void UseGuards(bool wanted)
    {
        if (usesGuards != wanted)
        {
            usesGuards = wanted;
            Router.Refresh();
        }
    }
}
