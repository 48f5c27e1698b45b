namespace Uniqorn.Calls;

/// <summary>The calls on one counter that need no transaction.</summary>
internal sealed class CounterCalls(string name, CounterAccess access, Coordinators coordinators)
{
    private readonly string key = GrainKeyOf(name);

    private ICounterGrain Grain
    {
        get
        {
            field ??= coordinators.Counter(key);
            return field;
        }
    }

    public Task<bool> DefineAsync(CounterDefinition definition, CancellationToken cancellation) =>
        GrainCall.OnceAsync(() => Grain.DefineAsync(definition), cancellation);

    public Task<CounterState> GetAsync(CancellationToken cancellation) =>
        GrainCall.RepeatableAsync(SendGetAsync, cancellation);

    public Task<long> ChangeAsync(CounterChange change, CancellationToken cancellation) =>
        GrainCall.OnceAsync(() => SendChangeAsync(change), cancellation);

    public Task DeleteAsync(CancellationToken cancellation) =>
        GrainCall.OnceAsync(() => coordinators.Removals.DeleteCounterAsync(key), cancellation);

    private static string GrainKeyOf(string name)
    {
        // Orleans takes no blank key. The silo checks the rest.
        var key = name.Whole();
        if (string.IsNullOrWhiteSpace(key))
        {
            throw new InvalidRequestException("A counter's name cannot be empty or only white space.");
        }

        return key;
    }

    private Task<CounterState> SendGetAsync()
    {
        if (access is CounterAccess.Direct)
        {
            return coordinators.DirectCounters.GetAsync(key);
        }

        return Grain.GetAsync();
    }

    private Task<long> SendChangeAsync(CounterChange change)
    {
        if (access is CounterAccess.Direct)
        {
            return coordinators.DirectCounters.ChangeAsync(change);
        }

        if (change.Kind is CounterChangeKind.Increment)
        {
            return Grain.IncrementAsync(change.Amount, change.Scope);
        }

        return Grain.DecrementAsync(change.Amount, change.Scope);
    }
}
