using Orleans.Concurrency;
using Uniqorn.Delivery;
using Uniqorn.Grains.Coordinators;
using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Counters;
using Uniqorn.Protocol.Counters.Replica;

namespace Uniqorn.Grains.Counters;

/// <summary>How transactions and other regions reach a counter's grain, so that their writes join its batches and do not fight them.</summary>
[Alias("uniqorn.counter-cell")]
internal interface ICounterCellGrain : IGrainWithStringKey
{
    [Alias("apply")]
    [return: Immutable]
    Task<byte[]> ApplyAsync([Immutable] byte[] command);
}

[Reentrant, GrainType("uniqorn.counter")]
internal sealed class CounterGrain : ICounterGrain, ICounterCellGrain
{
    private readonly string name;
    private readonly Boundary boundary;
    private readonly CounterEngine counters;
    private readonly CounterRoute own;

    [Microsoft.Extensions.DependencyInjection.ActivatorUtilitiesConstructor]
    public CounterGrain(IGrainContext context, Boundary boundary)
        : this(context.GrainId.Key.ToString(), boundary)
    {
    }

    internal CounterGrain(string name, Boundary boundary)
    {
        (this.name, this.boundary, counters) = (name, boundary, boundary.Engine.Counters);
        var cell = new CounterCell(name, counters.Store);
        own = (_, command) => cell.ApplyAsync(command);
    }

    /// <summary>The way to every counter's grain. A command that gets no answer has changed nothing that counts: it may be repeated, or its attempt is aborted.</summary>
    public static CounterRoute RouteThrough(Func<string, ICounterCellGrain> grainOf) => async (name, command) =>
    {
        FirstDelivery.Mark();
        try
        {
            return Verdict.Decode(await grainOf(name).ApplyAsync(command.Encode()));
        }
        catch (Exception error) when (error is UniqornException || Calls.GrainCall.IsLost(error))
        {
            throw error is ConflictException ? Failure.Conflict() : new FailureException(FailureCode.Unavailable, error is UniqornException ? error.Message : "The counter's silo did not answer. Try again shortly.");
        }
    };

    public Task<bool> DefineAsync(CounterDefinition definition) => boundary.EnterAsync(
        "counter.define",
        async () => await counters.Catalog.DefineAsync(name, CounterSettings.Of(Messages.Required(definition, "The definition").Min, definition.Max, definition.Initial)));

    public Task<CounterState> GetAsync() => boundary.EnterAsync("counter.get", async () => (await counters.Coordinator.GetAsync(name, own)).ToMessage(name, counters.Topology));

    public Task<long> IncrementAsync(long amount, CounterScope scope) => ChangeAsync(CounterChangeKind.Increment, amount, scope);

    public Task<long> DecrementAsync(long amount, CounterScope scope) => ChangeAsync(CounterChangeKind.Decrement, amount, scope);

    /// <summary>A second copy of a reservation could arrive after the first was settled, and be settled as committed too.</summary>
    public Task<byte[]> ApplyAsync(byte[] command) => boundary.ContinueAsync("counter.apply", async () =>
    {
        var decoded = CounterCommand.Decode(command);
        return decoded is CounterCommand.Reserve && FirstDelivery.IsRepeat ? throw Failure.Conflict() : (await own(name, decoded)).Encode();
    });

    private Task<long> ChangeAsync(CounterChangeKind kind, long amount, CounterScope scope) =>
        boundary.EnterOnceAsync("counter.change", async () => long.CreateSaturating(await counters.Coordinator.ChangeAsync(new CounterChange(name, kind, amount, scope).ToStep(), own)));
}
