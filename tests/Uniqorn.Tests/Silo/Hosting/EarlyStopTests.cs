using Uniqorn.Tests.Fixtures;

namespace Uniqorn.Tests.Silo.Hosting;

public sealed class EarlyStopTests
{
    [Theory, InlineData(ShardProvider.Sqlite), InlineData(ShardProvider.PostgreSql)]
    public async Task A_silo_that_is_stopped_as_soon_as_it_answers_logs_no_error_and_no_stack_trace(
        ShardProvider provider
    )
    {
        await using var silo = await SiloProcess.StartNewAsync(await SiloProcess.NewShardsAsync(provider));

        await silo.SignalAsync("TERM");

        Assert.Matches("is serving on|Interrupted", silo.Log);
        Assert.DoesNotMatch(@"Exception|   at | fail: ", silo.Log);
    }
}
