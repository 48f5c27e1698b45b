using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Counters.Regions;
using Uniqorn.Protocol.Counters.Replica;
using Uniqorn.Protocol.Locking;
using Uniqorn.Protocol.Storage;

namespace Uniqorn.Protocol.Counters;

/// <summary>
/// Changes counters within this region's rights (C1), and when those are lacking finds out why or gets more.
/// </summary>
internal sealed class CounterCoordinator(
    RegionBooks books,
    CounterCatalog catalog,
    Shortages shortages,
    Arbiter arbiter,
    Seniority seniority,
    CounterRoute route
)
{
    /// <param name="name">The counter.</param>
    /// <param name="via">The way to its row.</param>
    public async Task<BoundedCounter> GetAsync(string name, CounterRoute via)
    {
        Limits.CheckCounterName(name);

        // A look needs no rights, so it is never refused.
        var row = await ApplyAsync(name, new CounterCommand.Look(), Needs.Of(), via, contender: null);
        return row.Value.State;
    }

    /// <returns>The value afterwards, as this region knows it.</returns>
    public async Task<Result<long>> ChangeAsync(Step step, CounterRoute via)
    {
        var change = new CounterCommand.Change(step.Direction, step.Amount);
        var row = await ApplyAsync(step.Name, change, Needs.Of(step), via, contender: null);
        if (row.IsRefused)
        {
            return row.Refusal;
        }

        return long.CreateSaturating(row.Value.State.Value);
    }

    /// <summary>Sets the rights for a transaction's steps on one counter aside. It takes no lock.</summary>
    /// <returns>The value before these steps, if the reservations ahead of them commit.</returns>
    public async Task<Result<Int128>> ReserveAsync(Attempt attempt, Tag commit, Step[] steps, Contender contender)
    {
        var needs = Needs.Of(steps);
        var reserve = new CounterCommand.Reserve(new Reservation(attempt, commit, needs.Down, needs.Up));
        var row = await ApplyAsync(steps[0].Name, reserve, needs, route, contender);
        if (row.IsRefused)
        {
            return row.Refusal;
        }

        seniority.Meet(row.Value.Blocker);
        var value = row.Value.State.Value;
        foreach (var ahead in row.Value.AheadOf(commit))
        {
            value += ahead.Up - ahead.Down;
        }

        return value;
    }

    public Task SettleAsync(string name, Tag commit, bool committed) =>
        route(name, new CounterCommand.Settle(commit, committed));

    /// <summary>Applies the command, and again after each remedy, until it is done or nothing more can help.</summary>
    /// <returns>The durable row just after the command.</returns>
    private async Task<Result<CounterRow>> ApplyAsync(
        string name,
        CounterCommand command,
        Needs needs,
        CounterRoute via,
        Contender? contender
    )
    {
        await books.CheckAsync();
        var verdict = await via(name, command);
        if (verdict.IsDone)
        {
            return verdict.Row!;
        }

        var shortage = shortages.Begin(name, needs, contender ?? arbiter.ForSingleCall());
        if (verdict.Row is null)
        {
            // Another region may have created it.
            await catalog.FetchAsync(name);
            verdict = await via(name, command);
        }

        while (!verdict.IsDone)
        {
            var row = verdict.Row ?? throw Failure.NoCounter();
            var refusal = await shortages.RemedyAsync(shortage, row);
            if (refusal is not null)
            {
                return refusal;
            }

            verdict = await via(name, command);
        }

        return verdict.Row!;
    }
}
