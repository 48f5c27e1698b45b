using System.Collections.Concurrent;
using Orleans.Configuration;
using Orleans.TestingHost;
using Uniqorn.Calls;
using Uniqorn.Tests.Fixtures;

namespace Uniqorn.Tests.Client;

public sealed class CallFilterTests
{
    private const int Calls = 200;

    private readonly ConcurrentQueue<Type?> interfaces = new();

    [Theory, InlineData(true), InlineData(false)]
    public async Task An_applications_filter_sees_every_call_of_a_busy_client_on_the_public_interfaces(bool isInSilo)
    {
        var builder = NewCluster();
        if (isInSilo)
        {
            builder.ConfigureSilo((_, silo) => silo.AddIncomingGrainCallFilter(NoteAsync));
        }
        else
        {
            builder.ConfigureClient(client => client.AddOutgoingGrainCallFilter(NoteAsync));
        }

        await using var cluster = builder.Build();
        await cluster.DeployAsync();
        var db = new UniqornClient(cluster.Client);
        var users = await db.DefineUsersAsync();

        await Task.WhenAll(Enumerable.Range(0, Calls).Select(number => users.CreateAsync($"{number}", new User(null))));
        await db.TransactAsync(transaction => transaction.Table(users).GetAsync("0"));

        Assert.Equal(Calls, interfaces.Count(called => called == typeof(IRecordGrain)));
        Assert.Contains(typeof(ITransactionGrain), interfaces);
        Assert.DoesNotContain(typeof(IUnlockedGrain), interfaces);
    }

    [Fact]
    public async Task The_filters_that_pass_traces_on_close_no_shortcut()
    {
        var builder = NewCluster();
        builder.ConfigureSilo((_, silo) => silo.AddActivityPropagation());
        builder.ConfigureClient(client => client.AddActivityPropagation());
        await using var cluster = builder.Build();
        await cluster.DeployAsync();

        Assert.True(new Shortcuts(cluster.Client.ServiceProvider).AreOpen());
        Assert.True(new Shortcuts(cluster.Silos[0].ServiceProvider).AreOpen());
    }

    [Theory, InlineData(true), InlineData(false)]
    public async Task A_small_limit_on_messages_closes_the_shortcuts(bool isInSilo)
    {
        const int Limit = 4 * 1024 * 1024;
        var builder = NewCluster();
        if (isInSilo)
        {
            builder.ConfigureSilo((_, silo) => silo.Configure<SiloMessagingOptions>(Shrink));
        }
        else
        {
            builder.ConfigureClient(client => client.Configure<ClientMessagingOptions>(Shrink));
        }

        await using var cluster = builder.Build();
        await cluster.DeployAsync();

        Assert.False(new Shortcuts(cluster.Client.ServiceProvider).AreOpen());

        static void Shrink(MessagingOptions options) => options.MaxMessageBodySize = Limit;
    }

    private static InProcessTestClusterBuilder NewCluster()
    {
        var builder = new InProcessTestClusterBuilder(1);
        builder.Options.ConfigureFileLogging = false;
        return builder.ConfigureSilo((_, silo) => silo.AddUniqorn(options => options.UseInMemory()));
    }

    private Task NoteAsync(IGrainCallContext context)
    {
        interfaces.Enqueue(context.InterfaceMethod.DeclaringType);
        return context.Invoke();
    }
}
