using Microsoft.Extensions.DependencyInjection;
using Orleans.Concurrency;
using Uniqorn.Calls;
using Uniqorn.Delivery;
using Uniqorn.Grains.Coordinators;
using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Counters;
using Uniqorn.Protocol.Counters.Replica;

namespace Uniqorn.Grains.Counters;

/// <summary>
/// How transactions and other regions reach a counter's grain, so that their writes join its batches and do not fight
/// them.
/// </summary>
[Alias("uniqorn.counter-cell")]
internal interface ICounterCellGrain : IGrainWithStringKey
{
    [Alias("apply")]
    [return: Immutable]
    Task<byte[]> ApplyAsync([Immutable] byte[] command);
}

/// <summary>
/// Keeps one counter's cell. It holds no lock: a second activation only makes writes fail and start over.
/// </summary>
[Reentrant, GrainType("uniqorn.counter")]
internal sealed class CounterGrain : ICounterGrain, ICounterCellGrain
{
    private readonly string name;
    private readonly Boundary boundary;
    private readonly CounterEngine counters;
    private readonly CounterRoute toOwnCell;

    [ActivatorUtilitiesConstructor]
    public CounterGrain(IGrainContext context, Boundary boundary)
        : this(context.GrainId.Key.ToString(), boundary) { }

    internal CounterGrain(string name, Boundary boundary)
    {
        this.name = name;
        this.boundary = boundary;
        counters = boundary.Engine.Counters;
        var cell = new CounterCell(name, counters.Store);
        toOwnCell = (_, command) => cell.ApplyAsync(command);
    }

    private Subject Subject => new(Counter: name);

    /// <summary>
    /// The way to every counter's grain. A command that gets no answer has changed nothing that counts: it may be
    /// repeated, or its attempt is aborted.
    /// </summary>
    public static CounterRoute RouteThrough(Func<string, ICounterCellGrain> grainOf)
    {
        return SendAsync;

        async Task<Verdict> SendAsync(string counter, CounterCommand command)
        {
            FirstDelivery.Mark();
            try
            {
                var verdict = await grainOf(counter).ApplyAsync(command.Encode());
                return Verdict.Decode(verdict);
            }
            catch (ConflictException)
            {
                throw Failure.Conflict();
            }
            catch (UniqornException error)
            {
                throw Failure.UnavailableWithAdvice(error.Message);
            }
            catch (Exception error) when (GrainCall.IsLost(error))
            {
                throw Failure.UnavailableWithAdvice("The counter's silo did not answer. Try again shortly.");
            }
        }
    }

    public Task<bool> DefineAsync(CounterDefinition definition)
    {
        return boundary.EnterOnceAsync("counter.define", RunAsync, about: Subject);

        async Task<Result<bool>> RunAsync()
        {
            Input.Require(definition, "The definition");
            var settings = CounterSettings.Of(definition.Min, definition.Max, definition.Initial);
            return await counters.Catalog.DefineAsync(name, settings);
        }
    }

    public Task<CounterState> GetAsync()
    {
        return boundary.EnterAsync("counter.get", RunAsync, about: Subject);

        async Task<Result<CounterState>> RunAsync()
        {
            var state = await counters.Coordinator.GetAsync(name, toOwnCell);
            return state.ToMessage(name, counters.Topology);
        }
    }

    public Task<long> IncrementAsync(long amount, CounterScope scope) =>
        ChangeAsync(new CounterChange(name, CounterChangeKind.Increment, amount, scope));

    public Task<long> DecrementAsync(long amount, CounterScope scope) =>
        ChangeAsync(new CounterChange(name, CounterChangeKind.Decrement, amount, scope));

    public Task<byte[]> ApplyAsync(byte[] command)
    {
        return boundary.ContinueAsync("counter.apply", RunAsync);

        async Task<Result<byte[]>> RunAsync()
        {
            // A second copy of a reservation could arrive after the first was settled, and be settled as committed too.
            var decoded = CounterCommand.Decode(command);
            if (decoded is CounterCommand.Reserve && FirstDelivery.IsRepeat)
            {
                throw Failure.Conflict();
            }

            // A second copy of a creation could arrive after the counter was deleted, and bring it back.
            var creates = decoded is CounterCommand.Absorb absorb && absorb.From == counters.Topology.Self;
            if (creates && FirstDelivery.IsRepeat)
            {
                throw Failure.Unavailable("The connection to the counter's silo dropped.");
            }

            var verdict = await toOwnCell(name, decoded);
            return decoded.Abridge(verdict).Encode();
        }
    }

    private Task<long> ChangeAsync(CounterChange change) =>
        boundary.EnterOnceAsync(
            "counter.change",
            () => counters.Coordinator.ChangeAsync(change.ToStep(), toOwnCell),
            about: Subject
        );
}
