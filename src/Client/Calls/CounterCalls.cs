namespace Uniqorn.Calls;

/// <summary>The calls on one counter that need no transaction.</summary>
internal sealed class CounterCalls(string name, CounterAccess access, Coordinators coordinators)
{
    // Orleans takes no blank key. The silo checks the rest.
    private readonly ICounterGrain grain = coordinators.Counter(
        string.IsNullOrWhiteSpace(name.Whole()) ? throw new InvalidRequestException("A counter's name cannot be empty or only white space.") : name);

    public Task<bool> DefineAsync(CounterDefinition definition, CancellationToken cancellation) => Coordinators.OnceAsync(() => grain.DefineAsync(definition), cancellation);

    public Task<CounterState> GetAsync(CancellationToken cancellation) =>
        Coordinators.RepeatableAsync(() => access is CounterAccess.Direct ? coordinators.DirectCounters.GetAsync(name) : grain.GetAsync(), cancellation);

    public Task<long> ChangeAsync(CounterChange change, CancellationToken cancellation) => Coordinators.OnceAsync(
        () => access is CounterAccess.Direct ? coordinators.DirectCounters.ChangeAsync(change)
            : change.Kind is CounterChangeKind.Increment ? grain.IncrementAsync(change.Amount, change.Scope)
            : grain.DecrementAsync(change.Amount, change.Scope),
        cancellation);
}
