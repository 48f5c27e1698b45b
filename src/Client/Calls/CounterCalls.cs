namespace Uniqorn.Calls;

/// <summary>The calls on one counter that need no transaction.</summary>
internal sealed class CounterCalls(string name, CounterAccess access, Coordinators coordinators)
{
    // Orleans takes no blank key. The silo checks the rest.
    private readonly string key = string.IsNullOrWhiteSpace(name.Whole()) ? throw new InvalidRequestException("A counter's name cannot be empty or only white space.") : name;

    private ICounterGrain Grain => field ??= coordinators.Counter(key);

    public Task<bool> DefineAsync(CounterDefinition definition, CancellationToken cancellation) => GrainCall.OnceAsync(() => Grain.DefineAsync(definition), cancellation);

    public Task<CounterState> GetAsync(CancellationToken cancellation) =>
        GrainCall.RepeatableAsync(() => access is CounterAccess.Direct ? coordinators.DirectCounters.GetAsync(key) : Grain.GetAsync(), cancellation);

    public Task<long> ChangeAsync(CounterChange change, CancellationToken cancellation) => GrainCall.OnceAsync(
        () => access is CounterAccess.Direct ? coordinators.DirectCounters.ChangeAsync(change)
            : change.Kind is CounterChangeKind.Increment ? Grain.IncrementAsync(change.Amount, change.Scope)
            : Grain.DecrementAsync(change.Amount, change.Scope),
        cancellation);
}
