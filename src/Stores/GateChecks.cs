namespace Uniqorn.Stores;

/// <summary>
/// Keeps checking the shards of the layout, so that their gates open and close by themselves. Each has a loop of its
/// own, so that none waits for another.
/// </summary>
/// <param name="shards">All shards that the silo knows.</param>
/// <param name="members">Gives those that are in the layout now.</param>
/// <param name="checkAsync">Checks one.</param>
/// <param name="stop">Ends the loops.</param>
internal sealed class GateChecks(
    ShardSet shards,
    Func<IEnumerable<ShardGate>> members,
    Func<ShardGate, Task> checkAsync,
    CancellationToken stop
)
{
    private static readonly TimeSpan IntervalWhileDown = TimeSpan.FromMilliseconds(250);

    // A shard that has failed is looked at this soon, so that one dropped connection closes it only briefly.
    private static readonly TimeSpan PauseAfterFault = TimeSpan.FromMilliseconds(25);

    public async Task RunAsync()
    {
        Dictionary<ShardGate, Task> loops = [];
        while (true)
        {
            HashSet<ShardGate> inLayout = [.. members()];
            foreach (var outsider in shards.Gates.Except(inLayout))
            {
                outsider.ForgetChecks();
            }

            loops = loops.Where(loop => !loop.Value.IsCompleted).ToDictionary();
            foreach (var gate in inLayout.Except(loops.Keys).ToList())
            {
                loops[gate] = KeepCheckingAsync(gate);
            }

            await Beat.Fast.WaitAsync(stop);
        }
    }

    private async Task KeepCheckingAsync(ShardGate gate)
    {
        while (members().Contains(gate))
        {
            await checkAsync(gate).WaitAsync(stop);
            await WaitForNextCheckAsync(gate);
        }
    }

    private async Task WaitForNextCheckAsync(ShardGate gate)
    {
        // Taken first, so that a failure which the test below misses ends it.
        var fault = gate.NextFault;
        if (gate.IsDown)
        {
            await Task.Delay(IntervalWhileDown, stop);
            return;
        }

        var beat = Beat.Slow.WaitAsync(stop);
        var first = await Task.WhenAny(beat, fault);
        await first;
        if (first == fault)
        {
            await Task.Delay(PauseAfterFault, stop);
        }
    }
}
