using System.Runtime.CompilerServices;

namespace Uniqorn.Calls;

/// <summary>Hands out coordinator grains in rotation.</summary>
internal sealed class Coordinators(
    Func<ITableGrain> tables,
    Func<IRecordGrain> records,
    Func<IListingGrain> listings,
    Func<IIndexGrain> indexes,
    Func<IRemovalGrain> removals,
    Func<ITransactionGrain> transactions,
    Func<IUnlockedGrain> unlocked,
    Func<IDirectCounterGrain> directCounters,
    Func<string, ICounterGrain> counter
)
{
    // Orleans keeps a note of each gatherer for good, and a program may make a client for every call.
    private static readonly ConditionalWeakTable<IGrainFactory, Gatherer> Gatherers = [];

    /// <summary>Whether <see cref="Unlocked"/> may be used at present. See <see cref="Shortcuts"/>.</summary>
    public Func<bool> MayReadUnlocked { get; init; } = () => true;

    public ITableGrain Tables => tables();

    public IRecordGrain Records => records();

    public IListingGrain Listings => listings();

    public IIndexGrain Indexes => indexes();

    public IRemovalGrain Removals => removals();

    public ITransactionGrain Transactions => transactions();

    public IUnlockedGrain Unlocked => unlocked();

    public IDirectCounterGrain DirectCounters => directCounters();

    public ICounterGrain Counter(string name) => counter(name);

    public static Coordinators Of(IGrainFactory grains, IServiceProvider? services)
    {
        var shortcuts = new Shortcuts(services);
        var gatherer = Gatherers.GetValue(grains, _ => new Gatherer(grains, new Rotation<IGatherGrain>(grains).Next));
        var records = new GatheredRecords(new Rotation<IRecordGrain>(grains).Next, gatherer, shortcuts.AreOpen);
        return new Coordinators(
            new Rotation<ITableGrain>(grains).Next,
            () => records,
            new Rotation<IListingGrain>(grains).Next,
            new Rotation<IIndexGrain>(grains).Next,
            new Rotation<IRemovalGrain>(grains).Next,
            new Rotation<ITransactionGrain>(grains).Next,
            new Rotation<IUnlockedGrain>(grains).Next,
            new Rotation<IDirectCounterGrain>(grains).Next,
            name => Resolve(() => grains.GetGrain<ICounterGrain>(name))
        )
        {
            MayReadUnlocked = shortcuts.AreOpen,
        };
    }

    /// <summary>A front end learns which grains there are only once it has connected.</summary>
    private static T Resolve<T>(Func<T> getGrain)
    {
        try
        {
            return getGrain();
        }
        catch (ArgumentException unknown)
        {
            throw GrainCall.NoCluster(unknown);
        }
    }

    /// <summary>References are made on first use, when the host has started.</summary>
    private sealed class Rotation<T>(IGrainFactory grains)
        where T : class, IGrainWithIntegerKey
    {
        // Each id is one activation in a silo, and an activation starts one call at a time.
        private const int Ids = 32;

        private readonly T?[] made = new T?[Ids];
        private uint turn;

        public T Next()
        {
            var id = Interlocked.Increment(ref turn) % Ids;
            return made[id] ?? Make(id);
        }

        private T Make(uint id)
        {
            var grain = Resolve(() => grains.GetGrain<T>(id));
            made[id] = grain;
            return grain;
        }
    }
}
