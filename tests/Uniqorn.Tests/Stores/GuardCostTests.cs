using System.Text.RegularExpressions;
using Uniqorn.Protocol.Routing;
using Uniqorn.Protocol.Storage;
using Uniqorn.Tests.Fixtures;
using Uniqorn.TestServers;
using static Uniqorn.Tests.Stores.StoreConformance;

namespace Uniqorn.Tests.Stores;

public sealed partial class GuardCostTests
{
    private const int Tries = 8;

    [Theory]
    [InlineData(ShardProvider.PostgreSql, 1)]
    [InlineData(ShardProvider.MySql, 2)]
    [InlineData(ShardProvider.Redis, 1)]
    public async Task A_guard_adds_no_round_trip(ShardProvider provider, int roundTripsOfWrite)
    {
        var direct = await Servers.NewDatabaseAsync(provider);
        var port = Port().Match(direct).Value;
        using var relay = new Relay(int.Parse(port, provider: null)) { Delay = TimeSpan.FromMilliseconds(4) };
        await using var store = await OpenAsync(provider, Port().Replace(direct, $"{relay.Port}", count: 1));
        var identity = new Write(ShardIdentity.KeyOf(ShardRole.Data), null, NewRow());
        await store.WriteAsync(identity);
        var table = RowRange.Of(RowKind.Record, "t");

        foreach (var view in new[] { store, store.Under(new Guard(identity.Key, identity.Next!.Tag)) })
        {
            Assert.Equal(1, await CountAsync(() => view.GetAsync(Key("a"))));
            Assert.Equal(1, await CountAsync(() => view.ScanAsync(table.After, table.Before, limit: 9)));
            Assert.Equal(1, await CountAsync(() => view.FindAsync(7, table.After, table.Before, limit: 9)));
            Assert.Equal(
                roundTripsOfWrite,
                await CountAsync(() => view.WriteAsync(StoreChecks.NewInsert($"{Guid.NewGuid()}")))
            );
        }

        // The fewest of some tries, because a driver now and then prepares a statement or checks its server. A pause
        // would bring a ping, and on a busy machine there are pauses, so it goes on until it has seen the least
        // possible.
        async Task<int> CountAsync(Func<Task> callAsync)
        {
            List<int> counts = [];
            while (counts.Count < Tries || (counts.Min() > roundTripsOfWrite && counts.Count < 10 * Tries))
            {
                var before = relay.RoundTrips;
                await callAsync();
                counts.Add(relay.RoundTrips - before);
            }

            return counts.Where(count => count > 0).Min();
        }
    }

    [GeneratedRegex(@"(?<=Port=|127\.0\.0\.1:)\d+")]
    private static partial Regex Port();
}
