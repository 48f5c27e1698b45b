using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Diagnostics.HealthChecks;
using Microsoft.Extensions.Hosting;
using Microsoft.Extensions.Logging;
using Uniqorn.Tests.Fixtures;
using Uniqorn.TestServers;

namespace Uniqorn.Tests.Client;

/// <summary>Tables and counters that are declared at registration, in a silo and in front ends.</summary>
public sealed class DeclarationTests : IDisposable
{
    private readonly int gatewayPort = Machine.FreePort();
    private readonly LogLines warnings = new(LogLevel.Warning);

    public void Dispose() => warnings.Dispose();

    [Fact]
    public async Task They_are_defined_before_the_next_service_starts_whatever_the_order_of_registration()
    {
        using var silo = Build(DeclareAndUse("in-silo"), InSilo);
        await silo.StartAsync();
        using var frontEnd = Build(DeclareAndUse("in-front"), InFrontEnd);
        await frontEnd.StartAsync();

        var db = silo.Services.GetRequiredService<UniqornClient>();
        Assert.Equal("1", (await db.Table<User>("in-silo").FindAsync("email", "a"))?.Id);
        Assert.Equal("1", (await db.Table<User>("in-front").FindAsync("email", "a"))?.Id);
        Assert.Equal(2, (await db.Counter("in-front").GetAsync()).Value);
        await frontEnd.StopAsync();
        await silo.StopAsync();

        static Action<IServiceCollection> DeclareAndUse(string name) =>
            services =>
            {
                services.AddUniqornTable<User>(name, table => table.Unique("email", user => user.Email));
                services.AddUniqornCounter(name, min: 0, initial: 3);
                services.AddSingleton(new FirstUse.Named(name));
            };
    }

    [Fact]
    public async Task A_violated_key_stops_a_declaring_host_and_warns_one_that_defines_it_itself()
    {
        using var silo = Build(services => services.AddHealthChecks().AddUniqorn(), InSilo);
        await silo.StartAsync();
        var db = silo.Services.GetRequiredService<UniqornClient>();
        var users = await db.DefineTableAsync<User>("users");
        await Task.WhenAll(users.CreateAsync("ada", new User("secret")), users.CreateAsync("eve", new User("secret")));

        using var frontEnd = Build(services => services.AddUniqornTable<User>("users", DeclareEmail), InFrontEnd);
        var failure = await Assert.ThrowsAsync<InvalidOperationException>(() => frontEnd.StartAsync());
        Assert.Matches("'users'.*('ada', 'eve'|'eve', 'ada').*'email'", failure.Message);
        Assert.DoesNotContain("secret", failure.Message, StringComparison.Ordinal);

        warnings.Clear();
        await db.DefineTableAsync<User>("users", DeclareEmail);
        Assert.Contains(warnings, warning =>
            warning.StartsWith("Key 'email' of table 'users' is violated", StringComparison.Ordinal)
        );
        var health = await silo.Services.GetRequiredService<HealthCheckService>().CheckHealthAsync();
        Assert.Equal(HealthStatus.Degraded, health.Status);
        Assert.Equal("These are violated: key 'email' of table 'users'.", health.Entries["uniqorn"].Description);
        await silo.StopAsync();

        static void DeclareEmail(TableBuilder<User> table) => table.Unique("email", user => user.Email);
    }

    [Theory, InlineData(true), InlineData(false)]
    public async Task A_call_before_the_host_has_started_is_told_what_to_do(bool isSilo)
    {
        using var host = Build(services => services.AddUniqornClient(), isSilo ? InSilo : InFrontEnd);
        var db = host.Services.GetRequiredService<UniqornClient>();
        Func<Task>[] calls =
        [
            () => db.DefineUsersAsync(),
            () => db.DefineCounterAsync("c", min: 0),
            () => db.Table<User>("users").GetAsync("1"),
            () => db.TransactAsync(tx => tx.Table(db.Table<User>("users")).GetAsync("1")),
            () => db.TransactAsync(tx => tx.Table(db.Table<User>("users")).DeleteAsync("1")),
        ];
        foreach (var call in calls)
        {
            var failure = await Assert.ThrowsAsync<InvalidOperationException>(call);
            Assert.Contains("AddUniqornTable", failure.Message, StringComparison.Ordinal);
        }
    }

    [Fact]
    public void Two_tables_of_one_type_are_told_apart_by_their_names()
    {
        using var host = Build(
            services => services.AddUniqornTable<User>("staff").AddUniqornTable<User>("guests"),
            InFrontEnd
        );

        Assert.Equal("guests", host.Services.GetRequiredKeyedService<Table<User>>("guests").Name);
        var failure = Assert.Throws<InvalidOperationException>(host.Services.GetRequiredService<Table<User>>);
        Assert.Contains("FromKeyedServices", failure.Message, StringComparison.Ordinal);
    }

    private void InSilo(HostApplicationBuilder builder) =>
        builder.UseOrleans(silo =>
            silo.UseLocalhostClustering(Machine.FreePort(), gatewayPort, clusterId: $"{gatewayPort}")
                .AddUniqorn(options => options.UseInMemory())
        );

    private void InFrontEnd(HostApplicationBuilder builder) =>
        builder.UseOrleansClient(client => client.UseLocalhostClustering(gatewayPort, clusterId: $"{gatewayPort}"));

    /// <summary>
    /// The declarations come before Orleans, and a service that uses them after it, as a web server does.
    /// </summary>
    private IHost Build(Action<IServiceCollection> declare, Action<HostApplicationBuilder> addOrleans)
    {
        var builder = Host.CreateEmptyApplicationBuilder(null);
        builder.Logging.AddProvider(warnings);
        declare(builder.Services);
        addOrleans(builder);
        builder.Services.AddHostedService<FirstUse>();
        return builder.Build();
    }

    private sealed class FirstUse(IServiceProvider services) : IHostedService
    {
        public async Task StartAsync(CancellationToken cancellationToken)
        {
            if (services.GetService<Named>() is { } declared)
            {
                await services
                    .GetRequiredService<Table<User>>()
                    .CreateAsync("1", new User("a"), null, cancellationToken);
                await services
                    .GetRequiredKeyedService<Counter>(declared.Name)
                    .DecrementAsync(cancellationToken: cancellationToken);
            }
        }

        public Task StopAsync(CancellationToken cancellationToken) => Task.CompletedTask;

        public sealed record Named(string Name);
    }
}
