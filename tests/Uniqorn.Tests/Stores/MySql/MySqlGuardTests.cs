using MySqlConnector;
using Uniqorn.Protocol.Routing;
using Uniqorn.Protocol.Storage;
using Uniqorn.Tests.Fixtures;
using static Uniqorn.Tests.Stores.StoreConformance;

namespace Uniqorn.Tests.Stores.MySql;

public sealed class MySqlGuardTests
{
    // InnoDB shows a commit so soon after its check that the race in the conformance suite cannot find a missing lock.
    [Fact]
    public async Task No_guarded_write_commits_while_a_change_of_the_identity_is_under_way()
    {
        var cancellation = TestContext.Current.CancellationToken;
        var database = await Servers.NewDatabaseAsync(ShardProvider.MySql);
        await using var store = await OpenAsync(ShardProvider.MySql, database, timeoutSeconds: 3);
        var identity = new Write(ShardIdentity.KeyOf(ShardRole.Data), null, NewRow());
        await store.WriteAsync(identity);
        await using var mover = new MySqlConnection(database);
        await mover.OpenAsync(cancellation);
        await RunAsync("START TRANSACTION; UPDATE uniqorn_rows SET tag = RANDOM_BYTES(16)");

        var guarded = store.Under(new Guard(identity.Key, identity.Next!.Tag));
        await StoreChecks.AssertNotAcknowledgedAsync(guarded.WriteAsync(StoreChecks.NewInsert("a")));
        await RunAsync("COMMIT");

        await store.OpenAsync();
        Assert.Null(await store.GetAsync(Key("a")));

        async Task RunAsync(string sql)
        {
            await using var command = new MySqlCommand(sql, mover);
            await command.ExecuteNonQueryAsync(cancellation);
        }
    }
}
