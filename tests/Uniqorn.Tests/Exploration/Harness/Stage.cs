namespace Uniqorn.Tests.Exploration.Harness;

/// <summary>A simulation without faults, for a test that sets up one race by hand.</summary>
internal sealed class Stage(Start start)
{
    private static readonly TimeSpan LongestCall = TimeSpan.FromMinutes(1);

    private int parties;

    public Simulation Simulation { get; } = new(seed: 1) { Rows = start.Rows() };

    /// <summary>The records now. To ask checks K1.</summary>
    public World World => World.Of(Simulation.Rows);

    public static T AnswerOf<T>(Task<T> call)
    {
        Assert.True(call.IsCompleted, "The call has not ended.");
        return call.GetAwaiter().GetResult();
    }

    public Party Join(bool indexDown = false, bool locksAtOnce = false) =>
        Simulation.Join($"p{parties++}", indexDown, locksAtOnce: locksAtOnce);

    /// <summary>A silo that has cached the table's definition as it is now.</summary>
    public Party JoinWithDefinition(bool indexDown = false)
    {
        var party = Join(indexDown);
        Run(() => party.Engine.Tables.ReadAsync("t"));
        return party;
    }

    public Task<Answer> Start(Call call, Party? party = null) =>
        Simulation.Start(() => CallAsync(call, party ?? Join(locksAtOnce: call.LocksAtOnce)));

    public Answer Run(Call call, Party? party = null) =>
        Run(() => CallAsync(call, party ?? Join(locksAtOnce: call.LocksAtOnce)));

    public T Run<T>(Func<Task<T>> workAsync)
    {
        var work = Simulation.Start(workAsync);
        Simulation.Run(LongestCall, until: () => work.IsCompleted);
        return AnswerOf(work);
    }

    /// <summary>Lets time pass, also where nothing happens in it.</summary>
    public void Wait(TimeSpan time)
    {
        Simulation.After(time, () => { });
        Simulation.Run(time);
    }

    public void Succeed(Call call) => Assert.Null(Run(call).Error);

    /// <summary>Makes a call on a silo that dies once this many of its writes have landed.</summary>
    public void RunAndDie(Call call, int afterWrites)
    {
        var doomed = Join(call.IndexDown, call.LocksAtOnce);
        var writes = 0;
        Simulation.Apply = (party, step) =>
        {
            writes += party == doomed ? 1 : 0;
            doomed.IsDead = writes >= afterWrites;
            return step.Execute(Simulation.Rows);
        };

        var work = Start(call, doomed);
        Simulation.Run(LongestCall, until: () => doomed.IsDead || work.IsCompleted);
        Simulation.Apply = null;
    }

    private Task<Answer> CallAsync(Call call, Party party) => new Caller(party.Name, call, World).RunAsync(party);
}
