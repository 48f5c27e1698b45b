using Uniqorn.Grains.Counters;
using Uniqorn.Protocol.Counters.Replica;
using Uniqorn.Protocol.Storage;
using Uniqorn.Tests.Fixtures;

namespace Uniqorn.Tests.Protocol.Counters;

public sealed class HotCounterTests
{
    [Fact]
    public async Task An_answer_does_not_grow_with_the_transactions_under_way_and_still_counts_those_ahead()
    {
        const int Transactions = 200;
        var inline = new InlineEngine();
        await inline.Db.DefineCounterAsync("stock", min: 0, initial: 1000);
        var grain = new CounterGrain("stock", inline.Boundary);
        var tags = new RandomTagSource();
        List<Tag> commits = [];
        HashSet<int> sizes = [];

        for (var earlier = 0; earlier < Transactions; earlier++)
        {
            var attempt = await inline.Boundary.Engine.Transactions.BeginAsync(previous: null);
            var reservation = new Reservation(attempt, tags.Next(), Down: 3, Up: 1);
            var answer = await grain.ApplyAsync(new CounterCommand.Reserve(reservation).Encode());
            commits.Add(reservation.CommitId);
            sizes.Add(answer.Length);

            var ahead = Assert.Single(Verdict.Decode(answer).Row!.AheadOf(reservation.CommitId));
            Assert.Equal((3 * earlier, earlier), ((int)ahead.Down, (int)ahead.Up));
        }

        var settled = await grain.ApplyAsync(new CounterCommand.Settle(commits[0], Committed: true).Encode());

        Assert.InRange(settled.Length, 1, Assert.Single(sizes));
        Assert.Equal(998, (await grain.GetAsync()).Value);
    }
}
