using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;
using Microsoft.Extensions.Logging;
using Uniqorn.Grains.Maintenance;
using Uniqorn.Protocol.Maintenance;
using Uniqorn.Tests.Fixtures;
using Uniqorn.TestServers;

namespace Uniqorn.Tests.Grains;

/// <summary>
/// At a stop, Orleans moves each grain for which a message waits to another silo, and logs an error if there is none.
/// </summary>
public sealed class QuietStopTests : IDisposable
{
    private static readonly TimeSpan HoldTime = TimeSpan.FromSeconds(1);

    private readonly LogLines errors = new(LogLevel.Error);
    private readonly TaskCompletionSource isHolding = new(TaskCreationOptions.RunContinuationsAsynchronously);

    // The call that waits stands for a tick of the job's timer, which can be caught waiting only by chance.
    [Fact]
    public async Task A_job_for_which_a_message_waits_is_not_moved_at_a_stop()
    {
        using var host = await StartAsync(held: call => call.InterfaceMethod.Name is nameof(IJobGrain.CancelAsync));
        var job = JobGrain.Of(host.Services.GetRequiredService<IGrainFactory>(), JobKind.Audit);
        await job.GetAsync();
        job.CancelAsync().Ignore();
        await isHolding.Task;
        job.GetAsync().Ignore();

        await host.StopAsync();

        Assert.DoesNotContain(errors, error => error.Contains("migration", StringComparison.Ordinal));
    }

    [Fact]
    public async Task The_last_silo_logs_no_error_when_it_stops_while_its_jobs_use_their_storage()
    {
        using var host = await StartAsync(held: call => call.TargetId.Type.ToString() is "memorystorage");
        await isHolding.Task;

        await host.StopAsync();

        Assert.Empty(errors);
    }

    public void Dispose() => errors.Dispose();

    private async Task<IHost> StartAsync(Func<IIncomingGrainCallContext, bool> held)
    {
        var builder = Host.CreateEmptyApplicationBuilder(settings: null);
        builder.Logging.AddProvider(errors);
        builder.UseOrleans(silo =>
        {
            silo.UseLocalhostClustering(Machine.FreePort(), gatewayPort: 0, clusterId: $"{Guid.NewGuid()}");
            silo.AddUniqorn(options => options.UseInMemory());
            silo.AddIncomingGrainCallFilter(HoldAsync);

            // With one grain for all states, the jobs' messages wait for each other.
            silo.Services.Configure<Orleans.Configuration.MemoryGrainStorageOptions>(JobStorage.Name, storage =>
                storage.NumStorageGrains = 1
            );
        });
        var host = builder.Build();
        await host.StartAsync();
        return host;

        async Task HoldAsync(IIncomingGrainCallContext call)
        {
            if (held(call) && isHolding.TrySetResult())
            {
                await Task.Delay(HoldTime);
            }

            await call.Invoke();
        }
    }
}
