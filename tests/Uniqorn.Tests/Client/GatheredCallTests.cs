using System.Collections.Concurrent;
using System.Net;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;
using Npgsql;
using Orleans.Configuration;
using Uniqorn.Tests.Fixtures;
using Uniqorn.TestServers;

namespace Uniqorn.Tests.Client;

/// <summary>A busy cluster client, whose calls share messages. Relays stand before its silo and one of two shards.</summary>
public sealed class GatheredCallTests : IAsyncLifetime
{
    private const string WriteLog = """
        CREATE TABLE written (note text);
        CREATE FUNCTION note_write() RETURNS trigger LANGUAGE plpgsql AS $$
        BEGIN
            INSERT INTO public.written VALUES (substring(encode(NEW.body, 'escape') FROM 'write-[0-9]+'));
            RETURN NULL;
        END $$;
        CREATE TRIGGER noted AFTER UPDATE ON uniqorn_rows FOR EACH ROW EXECUTE FUNCTION note_write()
        """;

    private static readonly string[] Ids = [.. Enumerable.Range(0, 200).Select(number => $"id{number}")];

    private readonly Messages messages = new();
    private string[] databases = [];
    private Relay toShard = null!;
    private Relay toSilo = null!;
    private IHost silo = null!;
    private UniqornClient db = null!;
    private FrontEnd? front;

    public async ValueTask InitializeAsync()
    {
        var shards = await Servers.NewShardsAsync(ShardProvider.PostgreSql, "near", "far");
        databases = Array.ConvertAll(shards, shard => shard.ConnectionString);
        toShard = new Relay(new NpgsqlConnectionStringBuilder(databases[1]).Port);
        shards[1].ConnectionString += $";Port={toShard.Port}";

        var gateway = new IPEndPoint(IPAddress.Loopback, Machine.FreePort());
        toSilo = new Relay(gateway.Port);
        var builder = Host.CreateEmptyApplicationBuilder(null);
        builder.UseOrleans(orleans =>
            orleans
                .UseLocalhostClustering(Machine.FreePort(), gatewayPort: toSilo.Port)
                .Configure<EndpointOptions>(options => options.GatewayListeningEndpoint = gateway)
                .AddUniqorn(options => options.With(shards).ShardTimeout = TimeSpan.FromMinutes(1))
        );
        silo = builder.Build();
        await silo.StartAsync();
    }

    public async ValueTask DisposeAsync()
    {
        toShard.IsSilent = false;
        if (front is not null)
        {
            await front.DisposeAsync();
        }

        await silo.StopAsync();
        silo.Dispose();
        toSilo.Dispose();
        toShard.Dispose();
    }

    [Fact]
    public async Task Each_call_of_a_message_gets_its_own_result_or_error()
    {
        var notes = await ConnectAsync();
        var missing = db.Table<Note>("missing");

        await Task.WhenAll(Ids.Select(CallEachWayAsync));

        Assert.NotEqual(0, messages.Count);

        async Task CallEachWayAsync(string id)
        {
            var replaced = await notes.ReplaceAsync(id, new Note($"of {id}"));
            Assert.Equal(new Record<Note>(id, replaced.ETag, new Note($"of {id}")), replaced);
            Assert.Equal(replaced, await notes.GetAsync(id));
            await Assert.ThrowsAsync<AlreadyExistsException>(() => notes.CreateAsync(id, new Note("again")));
            await Assert.ThrowsAsync<NotFoundException>(() => missing.GetAsync(id));
            Assert.Equal("patched", (await notes.PatchAsync(id, new { Text = "patched" })).Value.Text);
        }
    }

    [Fact]
    public async Task A_hung_shard_delays_only_the_calls_that_need_it()
    {
        var notes = await ConnectAsync();
        var nearIds = await IdsInAsync(databases[0]);
        messages.Count = 0;

        toShard.IsSilent = true;
        var reads = Ids.ToDictionary(id => id, Task (id) => ReadAsync(id));
        var writes = Ids.ToDictionary(id => id, Task (id) => notes.ReplaceAsync(id, new Note("new")));
        var byPlace = reads.Concat(writes).ToLookup(call => nearIds.Contains(call.Key), call => call.Value);
        await Task.WhenAll(byPlace[true]);

        Assert.InRange(nearIds.Count, Ids.Length / 4, 3 * Ids.Length / 4);
        Assert.InRange(messages.Count, 1, Ids.Length);
        Assert.DoesNotContain(byPlace[false], call => call.IsCompleted);

        toShard.IsSilent = false;
        await Task.WhenAll(byPlace[false]);

        async Task ReadAsync(string id) => Assert.Equal(id, (await notes.GetAsync(id))!.Id);
    }

    [Fact]
    public async Task In_the_silo_a_write_is_answered_without_a_message_while_another_of_its_own_hangs()
    {
        await ConnectAsync();
        var nearIds = await IdsInAsync(databases[0]);
        var answers = new ConcurrentDictionary<long, RecordAnswer>();
        RecordCall[] calls = [ReplaceOf(1, nearIds.First()), ReplaceOf(2, Ids.Except(nearIds).First())];
        var grain = silo.Services.GetRequiredService<IGrainFactory>().GetGrain<IGatherGrain>(0);

        toShard.IsSilent = true;
        var message = grain.RunAsync(calls, caller: null!);
        await Machine.WaitUntilAsync(() => Task.FromResult(answers.ContainsKey(1)), "the near write is answered");
        Assert.False(answers.ContainsKey(2));

        toShard.IsSilent = false;
        Assert.Empty(await message);
        Assert.Equal([calls[0].Write!.Id, calls[1].Write!.Id], [answers[1].Record!.Id, answers[2].Record!.Id]);

        RecordCall ReplaceOf(long number, string id) =>
            new()
            {
                Number = number,
                Write = new RecordOperation(RecordOperationKind.Replace, "notes", id, "{}".Utf8()),
                AnswerInProcess = answer => answers[answer.Number] = answer,
            };
    }

    [Fact]
    public async Task A_dropped_connection_never_applies_a_write_twice()
    {
        var notes = await ConnectAsync(TimeSpan.FromSeconds(2));
        await LogWritesAsync();
        ConcurrentDictionary<string, bool> isAcknowledged = [];
        var lastNumber = 0;
        var hasEnded = false;
        var writers = Task.WhenAll(Ids.Select(KeepWritingAsync));

        // After a request has arrived, and at any moment.
        Action[] faults = [() => toSilo.LoseAnswers(1), DropAll, () => toSilo.LoseAnswers(1)];
        foreach (var fault in faults)
        {
            await AwaitMoreAsync(acknowledged: true);
            var unknown = AwaitMoreAsync(acknowledged: false);
            fault();
            await unknown;
        }

        await AwaitMoreAsync(acknowledged: true);
        Volatile.Write(ref hasEnded, true);
        await writers;

        var written = await WrittenAsync();
        Assert.Distinct(written);
        Assert.Subset(written.ToHashSet(), isAcknowledged.Keys.Where(text => isAcknowledged[text]).ToHashSet());
        Assert.Contains(written, text => !isAcknowledged[text]);

        async Task KeepWritingAsync(string id)
        {
            while (!Volatile.Read(ref hasEnded))
            {
                var text = $"write-{Interlocked.Increment(ref lastNumber)}";
                try
                {
                    await notes.ReplaceAsync(id, new Note(text));
                    isAcknowledged[text] = true;
                }
                catch (OutcomeUnknownException)
                {
                    isAcknowledged[text] = false;
                    await Task.Delay(50);
                }
            }
        }

        Task AwaitMoreAsync(bool acknowledged)
        {
            var before = Count();
            return Machine.WaitUntilAsync(() => Task.FromResult(Count() > before), "more writes have ended so");

            int Count() => isAcknowledged.Values.Count(outcome => outcome == acknowledged);
        }

        void DropAll()
        {
            toSilo.IsCut = true;
            toSilo.IsCut = false;
        }
    }

    [Fact]
    public async Task The_writes_of_a_message_that_arrives_again_do_not_run_again()
    {
        var notes = await ConnectAsync();
        await LogWritesAsync();
        messages.AreSentTwice = true;

        Task[] writes = [.. Ids.Select((id, number) => notes.ReplaceAsync(id, new Note($"write-{number}")))];
        await Task.WhenAll(writes).EndedAsync();

        var written = await WrittenAsync();
        Assert.Distinct(written);
        Assert.Equal(Ids.Length, written.Length);
        Assert.All(writes.Where(write => write.IsFaulted), write =>
            Assert.IsType<OutcomeUnknownException>(write.Exception!.InnerException)
        );
        Assert.NotEqual(0, messages.Count);
    }

    private static async Task<string[]> TextsAsync(string database, string sql) =>
        await PostgreSqlServer.RunAsync(database, $"SELECT ARRAY({sql})") as string[] ?? [];

    private static async Task<HashSet<string>> IdsInAsync(string database)
    {
        var ids = await TextsAsync(
            database,
            "SELECT substring(encode(key, 'escape') FROM 'id[0-9]+$') FROM uniqorn_rows"
        );
        return [.. ids.Where(Ids.Contains)];
    }

    private async Task<Table<Note>> ConnectAsync(TimeSpan? patience = null)
    {
        front = await FrontEnd.StartAsync(client =>
            client
                .UseLocalhostClustering(toSilo.Port)
                .Configure<ClientMessagingOptions>(options => options.ResponseTimeout = TimeSpan.FromMinutes(1))
                .AddOutgoingGrainCallFilter(messages)
        );
        db = new UniqornClient(front.Grains, json: null, new WithoutFilters(front.Services));
        var notes = await db.DefineTableAsync<Note>("notes");
        await Task.WhenAll(Ids.Select(id => notes.CreateAsync(id, new Note("first"))));
        messages.Count = 0;
        messages.Patience = patience ?? Timeout.InfiniteTimeSpan;
        return notes;
    }

    private Task LogWritesAsync() =>
        Task.WhenAll(databases.Select(database => PostgreSqlServer.RunAsync(database, WriteLog)));

    private async Task<string[]> WrittenAsync()
    {
        var sql = "SELECT note FROM written WHERE note IS NOT NULL";
        var byShard = await Task.WhenAll(databases.Select(database => TextsAsync(database, sql)));
        return [.. byShard.SelectMany(texts => texts)];
    }

    private sealed record Note(string Text);

    /// <summary>A client that knew of the test's filter would gather nothing.</summary>
    private sealed class WithoutFilters(IServiceProvider services) : IServiceProvider
    {
        public object? GetService(Type serviceType)
        {
            if (serviceType == typeof(IEnumerable<IOutgoingGrainCallFilter>))
            {
                return Array.Empty<IOutgoingGrainCallFilter>();
            }

            return services.GetService(serviceType);
        }
    }

    /// <summary>Counts the messages with several calls.</summary>
    private sealed class Messages : IOutgoingGrainCallFilter
    {
        private int count;

        public int Count
        {
            get => Volatile.Read(ref count);
            set => Volatile.Write(ref count, value);
        }

        public bool AreSentTwice { get; set; }

        /// <summary>Stands for Orleans' timeout, which must be long while the test sets up.</summary>
        public TimeSpan Patience { get; set; } = Timeout.InfiniteTimeSpan;

        public async Task Invoke(IOutgoingGrainCallContext context)
        {
            var isGathered = context.InterfaceMethod.DeclaringType == typeof(IGatherGrain);
            if (isGathered)
            {
                Interlocked.Increment(ref count);
            }

            await context.Invoke().WaitAsync(Patience);
            if (isGathered && AreSentTwice)
            {
                await context.Invoke();
            }
        }
    }
}
