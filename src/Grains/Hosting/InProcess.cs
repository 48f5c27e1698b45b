using Uniqorn.Grains.Coordinators;
using Uniqorn.Grains.Counters;

namespace Uniqorn.Grains.Hosting;

/// <summary>The coordinators hold no state, so they also work as plain objects.</summary>
internal static class InProcess
{
    public static Calls.Coordinators Coordinators(Func<Boundary> boundary) =>
        new(
            () => new TableGrain(boundary()),
            () => new RecordGrain(boundary()),
            () => new ListingGrain(boundary()),
            () => new IndexGrain(boundary()),
            () => new RemovalGrain(boundary()),
            () => new TransactionGrain(boundary()),
            () => new TransactionGrain(boundary()),
            () => new DirectCounterGrain(boundary()),
            counter => new CounterGrain(counter, boundary())
        );
}
