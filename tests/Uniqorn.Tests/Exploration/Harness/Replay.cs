using System.IO.Hashing;
using System.Text;
using Uniqorn.Grains.Coordinators;
using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Storage;
using Uniqorn.Protocol.Wiring;
using Uniqorn.Tests.Fixtures;

namespace Uniqorn.Tests.Exploration.Harness;

/// <summary>
/// Runs one caller from its start, one answer at a time. It is also the caller's clock: every wait ends at
/// once and takes six seconds, so whoever waits finds the other side silent and aborts it, which is the harshest case.
/// A transaction gets one attempt, and a single write one try unless it retries.
/// </summary>
internal sealed class Replay : TimeProvider, ITagSource, ISuspects
{
    private readonly Caller caller;
    private readonly Queue<Action> waits = new();
    private readonly Dictionary<RowKey, int> writes = [];
    private readonly Task run;
    private readonly Engine engine;
    private int draws;

    public Replay(Caller caller)
    {
        this.caller = caller;
        var fixedTable = caller.Start.Definition is null && !caller.Call.Chores.Contains(Chore.Define);
        engine = new Engine(
            Shards.Over(name => new SteppedStore(Waiting.Add, name, fixedTable), caller.Call.IndexDown),
            this,
            this,
            this,
            TimingOf(caller.Call)
        );
        var boundary = new Boundary(engine, new Admission(int.MaxValue));
        var connection = Embedded.Connect(
            boundary,
            this,
            grain => new OneAttempt(grain, caller),
            locksAtOnce: caller.Call.LocksAtOnce
        );
        run = caller.RunAsync(engine, connection, this, Progress);
        ThrowIfStuck();
    }

    public List<Step> Waiting { get; } = [];

    public Progress Progress { get; } = new();

    public int Waits { get; private set; }

    public override long TimestampFrequency => 1;

    /// <summary>Answers the waiting step at this position, and runs the caller until all of it waits again.</summary>
    public void Answer(int position, object? answer)
    {
        var step = Waiting[position];
        Waiting.RemoveAt(position);
        step.Answer(answer);
        while (waits.TryDequeue(out var resume))
        {
            Waits++;
            resume();
        }

        ThrowIfStuck();
    }

    public override long GetTimestamp() => Waits * 6;

    // Callers with later names are younger.
    public override DateTimeOffset GetUtcNow() =>
        DateTimeOffset.UnixEpoch.AddSeconds(GetTimestamp()).AddTicks(caller.Name[^1]);

    public override ITimer CreateTimer(TimerCallback callback, object? state, TimeSpan dueTime, TimeSpan period)
    {
        if (period <= TimeSpan.Zero)
        {
            waits.Enqueue(() => callback(state));
        }

        return new IdleTimer();
    }

    public Tag Next() => Named($"draw {++draws}");

    /// <summary>Not by the order of drawing, so that parallel branches reach the same state in any order.</summary>
    public Tag NextFor(RowKey row)
    {
        writes[row] = writes.GetValueOrDefault(row) + 1;
        return Named($"{row.Hash} {writes[row]}");
    }

    public void Add(RowKey row)
    {
        // Cleanup is a call of its own in the menu.
    }

    /// <summary>The retention time passes at once, unless a repeated commit message relies on it.</summary>
    public void Forget(Tag attempt, Tag status) =>
        _ = caller.Call.CommitsTwice ? null : engine.Statuses.DeleteAsync(attempt, status);

    private static Timing TimingOf(Call call)
    {
        var usual = new Timing();
        return usual with
        {
            RetryTime = call.Retries ? usual.RetryTime : TimeSpan.Zero,
            TableTrust = call.Distrusts ? TimeSpan.Zero : usual.TableTrust,
        };
    }

    private Tag Named(string purpose) =>
        new(XxHash128.HashToUInt128(Encoding.UTF8.GetBytes($"{caller.Name} {purpose}")));

    private void ThrowIfStuck()
    {
        if (run.IsFaulted || (Waiting is [] && !run.IsCompleted))
        {
            throw new InvalidOperationException($"{caller.Call} failed or is stuck.", run.Exception);
        }
    }

    private sealed class OneAttempt(TransactionGrain grain, Caller caller) : TransactionRelay(grain)
    {
        private Task? lastLook;

        public override Task<StoredRecord?[]?> LookAsync(TransactionRead[] reads, UnlockedRead[] earlier)
        {
            var look = base.LookAsync(reads, earlier);
            lastLook = look;
            return look;
        }

        public override Task<TransactionAttempt> BeginAsync(TransactionAttempt? previous) =>
            previous is not null || lastLook?.Exception?.InnerException is ConflictException
                ? throw new ConflictException("The attempt lost.")
                : base.BeginAsync(
                    caller.Call.Blocks
                        ? new TransactionAttempt(default, DateTimeOffset.UnixEpoch.AddTicks(caller.Name[^1]), 0, 2)
                        : null
                );

        /// <summary>
        /// The two deliveries are alike and run in every order, so it is enough to take the answer of the first.
        /// </summary>
        public override Task<TransactionResult?> CommitAsync(
            TransactionAttempt attempt,
            TransactionCommit commit,
            UnlockedRead[] seen,
            CancellationToken cancellationToken
        )
        {
            var first = base.CommitAsync(attempt, commit, seen, cancellationToken);
            _ = caller.Call.CommitsTwice ? base.CommitAsync(attempt, commit, seen, cancellationToken) : null;
            return first;
        }
    }

    private sealed class IdleTimer : ITimer
    {
        public bool Change(TimeSpan dueTime, TimeSpan period) => true;

        public void Dispose() { }

        public ValueTask DisposeAsync() => ValueTask.CompletedTask;
    }
}
