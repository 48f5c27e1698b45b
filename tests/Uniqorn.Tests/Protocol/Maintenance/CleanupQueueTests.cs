using Microsoft.Extensions.Time.Testing;
using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Maintenance;
using Uniqorn.Protocol.Storage;
using Uniqorn.Protocol.Wiring;
using Uniqorn.Tests.Exploration;
using Uniqorn.Tests.Exploration.Harness;
using Uniqorn.TestServers;

namespace Uniqorn.Tests.Protocol.Maintenance;

public sealed class CleanupQueueTests
{
    private readonly FakeTimeProvider clock = new();

    [Fact]
    public void A_full_queue_drops_suspects_and_counts_them()
    {
        var queue = new CleanupQueue(clock, new Timing());
        for (var added = 0; added < CleanupQueue.Capacity + 7; added++)
        {
            queue.Add(World.IndexRowOf('x'));
        }

        Assert.Equal(7, queue.Dropped);
    }

    [Theory]
    [InlineData("A has given up x", false)]
    [InlineData("A holds x", true)]
    [InlineData("a create of A died holding its claim", true)]
    public async Task At_first_sight_only_a_dead_claim_is_removed(string start, bool stays)
    {
        var (rows, queue, running) = Start(start);
        queue.Close();
        await running;
        Assert.Equal(stays, rows.ContainsKey(World.IndexRowOf('x')));
    }

    [Fact]
    public async Task A_claim_that_stays_young_for_the_whole_grace_goes_with_its_placeholder()
    {
        var (rows, queue, running) = Start("a create of A died holding its claim");
        var since = clock.GetTimestamp();
        await Machine.WaitUntilAsync(
            () =>
            {
                clock.Advance(TimeSpan.FromSeconds(1));
                return Task.FromResult(rows.Count == 0);
            },
            "the garbage is gone"
        );
        Assert.True(clock.GetElapsedTime(since) >= new Timing().CleanupGrace);
        queue.Close();
        await running;
    }

    private (Dictionary<RowKey, Row> Rows, CleanupQueue Queue, Task Running) Start(string start)
    {
        var rows = Menu.Start(start).Rows();
        var queue = new CleanupQueue(clock, new Timing());
        var engine = new Engine(
            Shards.Over(_ => new DirectStore(rows)),
            clock,
            new RandomTagSource(),
            queue,
            new Timing()
        );
        queue.Add(World.IndexRowOf('x'));
        return (
            rows,
            queue,
            queue.RunAsync(engine.Cleaner, engine.Statuses, error => Assert.Fail($"{error}"), CancellationToken.None)
        );
    }
}
