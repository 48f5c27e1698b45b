using Uniqorn.Grains.Coordinators;
using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Counters;
using Uniqorn.Protocol.Storage;
using Uniqorn.Protocol.Wiring;
using Uniqorn.Tests.Fixtures;

namespace Uniqorn.Tests.Exploration.Harness;

/// <summary>
/// Runs the shipped code on one thread in virtual time. One seed decides every delay and every fault, so it replays
/// a failure exactly.
/// </summary>
internal sealed class Simulation(int seed) : ITagSource
{
    private readonly PriorityQueue<Action, (TimeSpan Time, long Order)> events = new();
    private readonly Dictionary<Dictionary<RowKey, Row>, MovingShards> spread = [];
    private long order;

    public Random Random { get; } = new(seed);

    public Dictionary<RowKey, Row> Rows { get; init; } = [];

    public TimeSpan Now { get; private set; }

    /// <summary>The chance of each kind of fault at each step. At zero, every step takes about a millisecond.</summary>
    public double FaultRate { get; set; }

    /// <summary>How much more often than other faults a write has no answer.</summary>
    public double DoubtWeight { get; init; } = 1;

    /// <summary>How often each kind of fault has struck.</summary>
    public Dictionary<string, int> Faults { get; init; } = [];

    /// <summary>Carries out a write. A test replaces it to watch the rows change.</summary>
    public Func<Party?, WriteStep, object?>? Apply { get; set; }

    /// <summary>While the index shard is lost, the one party that reaches its replacement. It does not crash.</summary>
    public Party? Rebuilder { get; set; }

    /// <summary>A data shard that nobody reaches.</summary>
    public string? DownShard { get; set; }

    public Tag Next() => new(new UInt128((ulong)Random.NextInt64(), (ulong)Random.NextInt64()));

    public void After(TimeSpan delay, Action action) => events.Enqueue(action, (Now + delay, order++));

    public Task DelayAsync(TimeSpan delay)
    {
        var done = new TaskCompletionSource();
        After(delay, done.SetResult);
        return done.Task;
    }

    /// <summary>Runs until the condition holds, nothing is left to happen, or the time is up.</summary>
    public void Run(TimeSpan limit, Func<bool>? until = null)
    {
        var context = SynchronizationContext.Current;
        SynchronizationContext.SetSynchronizationContext(null);
        try
        {
            for (
                var end = Now + limit;
                until?.Invoke() != true && events.TryPeek(out var action, out var due) && due.Time <= end;

            )
            {
                events.Dequeue();
                Now = due.Time;
                action();
            }
        }
        finally
        {
            SynchronizationContext.SetSynchronizationContext(context);
        }
    }

    /// <summary>Starts work as the next event, and gives its task.</summary>
    public Task<T> Start<T>(Func<Task<T>> work, TimeSpan delay = default)
    {
        var started = new TaskCompletionSource<Task<T>>();
        After(delay, () => started.SetResult(work()));
        return started.Task.Unwrap();
    }

    /// <summary>
    /// Puts these rows on shards between which they can move. Only parties that join later know of that.
    /// </summary>
    public MovingShards Spread(Dictionary<RowKey, Row> rows, GuardFlaw flaw = GuardFlaw.None)
    {
        spread[rows] = new MovingShards(rows, this) { Flaw = flaw };
        return spread[rows];
    }

    /// <summary>Carries a call out on these rows, wherever they are.</summary>
    public object? Execute(Step step, Dictionary<RowKey, Row> rows) =>
        spread.TryGetValue(rows, out var shards) ? shards.Execute(step) : step.Execute(rows);

    public void Count(string name) => Faults[name] = Faults.GetValueOrDefault(name) + 1;

    public Party Join(
        string name,
        bool indexDown = false,
        Dictionary<RowKey, Row>? rows = null,
        CounterWiring? wiring = null,
        Func<string, ICounterGrain>? counterOf = null,
        bool locksAtOnce = false
    )
    {
        Party party = null!;
        var clock = new Clock(this, () => party);
        var fixedTable = !Rows.ContainsKey(World.DefinitionRow);
        var engine = new Engine(
            spread.ContainsKey(rows ?? Rows)
                ? Shards.Guarded(StoreOf, this, indexDown)
                : Shards.Over(StoreOf, indexDown),
            clock,
            this,
            new Janitor(this, () => party),
            new Timing(),
            wiring
        );
        var boundary = new Boundary(engine, new Admission(int.MaxValue));
        return party = new Party(name)
        {
            Engine = engine,
            Boundary = boundary,
            Clock = clock,
            Rows = rows ?? Rows,
            StoreOf = StoreOf,
            Connection = Embedded.Connect(boundary, clock, grain => new Network(grain, this), counterOf, locksAtOnce),
        };

        IStore StoreOf(string shard) =>
            new SteppedStore(step => Schedule(party, shard, step), shard, fixedTable)
            {
                Outage = () => IsDown(shard, party),
            };
    }

    public bool Strikes(string fault, double weight = 1)
    {
        var strikes = FaultRate > 0 && Random.NextDouble() < FaultRate * weight;
        Faults[fault] = Faults.GetValueOrDefault(fault) + (strikes ? 1 : 0);
        return strikes;
    }

    public TimeSpan Latency(double distance = 1)
    {
        var milliseconds = distance;
        if (Strikes("stall"))
        {
            milliseconds = 4000;
        }
        else if (Strikes("delay", 8))
        {
            milliseconds += 20;
        }

        return TimeSpan.FromMilliseconds(Random.NextDouble() * milliseconds);
    }

    private bool IsDown(string shard, Party party)
    {
        var isLostIndex = shard is Shards.Index && Rebuilder is not null && Rebuilder != party;
        return isLostIndex || shard == DownShard;
    }

    private void Schedule(Party party, string shard, Step step) =>
        After(Latency(party.Distance), () => Arrive(party, shard, step));

    private void Arrive(Party party, string shard, Step step)
    {
        party.IsDead |= party != Rebuilder && Strikes("crash", 0.2);
        if (party.IsDead)
        {
            return;
        }

        if (IsDown(shard, party) || Strikes("shard down", 0.5))
        {
            step.Fail(Failure.Unavailable("A shard is down."));
        }
        else if (spread.TryGetValue(party.Rows, out var shards) && shards.TurnsAway(step))
        {
            Count("guard failed");
            After(Latency(party.Distance), () => step.Fail(new GuardException(step.Guard!)));
        }
        else if (step is WriteStep unsure && Strikes("unknown outcome", DoubtWeight))
        {
            LeaveInDoubt(party, unsure);
        }
        else
        {
            var answer = step is WriteStep write ? Write(party, write) : Execute(step, party.Rows);
            After(Latency(party.Distance), () => step.Answer(answer));
        }
    }

    /// <summary>The write has landed, lands much later, or never does.</summary>
    private void LeaveInDoubt(Party party, WriteStep step)
    {
        var fate = Random.Next(3);
        if (fate == 0)
        {
            Write(party, step);
        }
        else if (fate == 1)
        {
            After(Latency(party.Distance) * 30, () => Write(party, step));
        }

        step.Answer(WriteOutcome.Unknown);
    }

    private object? Write(Party party, WriteStep step, bool isLoss = false)
    {
        if (step.Write is { Flush: false, Next: { } unflushed } && Strikes("lost unflushed write", 4))
        {
            // The write of an identity flushes all before it, so the loss is under the same guard.
            var loss = new WriteStep(new Write(step.Key, unflushed.Tag, null))
            {
                Shard = step.Shard,
                Guard = step.Guard,
            };
            After(Latency() * 5, () => Write(party, loss, isLoss: true));
        }

        return Apply is null || (isLoss && party.Rows != Rows)
            ? Execute(step, party.Rows)
            : Apply(isLoss ? null : party, step);
    }

    /// <summary>Repeats messages, and loses answers while the call runs on.</summary>
    private sealed class Network(TransactionGrain grain, Simulation simulation) : TransactionRelay(grain)
    {
        protected override async Task<T> DeliverAsync<T>(Func<Task<T>> callAsync)
        {
            var call = callAsync();
            if (simulation.Strikes("repeated message", 4))
            {
                var again = simulation.Start(callAsync, simulation.Latency() * 20);
                call = simulation.Random.Next(2) == 0 ? call : again;
            }

            if (simulation.Strikes("lost answer", 2))
            {
                await simulation.DelayAsync(simulation.Latency() * 10);
                throw new TimeoutException();
            }

            return await call;
        }
    }

    /// <summary>The cleanup queue's work, on the simulation's thread.</summary>
    private sealed class Janitor(Simulation simulation, Func<Party> party) : ISuspects
    {
        public void Add(RowKey row) => _ = Branches.TryAsync(CleanAsync(row));

        public void Forget(Tag attempt, Tag status) =>
            simulation.After(new Timing().StatusRetention, () =>
                _ = Branches.TryAsync(party().Engine.Statuses.DeleteAsync(attempt, status))
            );

        private async Task CleanAsync(RowKey row)
        {
            if ((await party().Engine.Cleaner.CleanAsync(row)).Young is { } seen)
            {
                // Safety must not rest on the grace, so among faults there is none.
                await simulation.DelayAsync(simulation.FaultRate > 0 ? TimeSpan.Zero : new Timing().CleanupGrace);
                await party().Engine.Cleaner.CleanAsync(row, seen);
            }
        }
    }

    private sealed class Clock(Simulation simulation, Func<Party> party) : TimeProvider
    {
        public override long TimestampFrequency => TimeSpan.TicksPerSecond;

        public override long GetTimestamp() => simulation.Now.Ticks;

        public override DateTimeOffset GetUtcNow()
        {
            if (simulation.Strikes("clock jump"))
            {
                party().Skew = TimeSpan.FromMinutes(simulation.Random.Next(-60, 60));
            }

            return DateTimeOffset.UnixEpoch + simulation.Now + party().Skew;
        }

        public override ITimer CreateTimer(TimerCallback callback, object? state, TimeSpan dueTime, TimeSpan period)
        {
            var timer = new Timer();
            simulation.After(dueTime, Fire);
            return timer;

            void Fire()
            {
                if (!timer.Disposed && !party().IsDead)
                {
                    callback(state);
                    if (period > TimeSpan.Zero)
                    {
                        simulation.After(period, Fire);
                    }
                }
            }
        }
    }

    private sealed class Timer : ITimer
    {
        public bool Disposed { get; private set; }

        public bool Change(TimeSpan dueTime, TimeSpan period) => throw new NotSupportedException();

        public void Dispose() => Disposed = true;

        public ValueTask DisposeAsync()
        {
            Dispose();
            return ValueTask.CompletedTask;
        }
    }
}
