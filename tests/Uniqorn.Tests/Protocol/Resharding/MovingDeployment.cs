using Uniqorn.Grains.Coordinators;
using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Maintenance;
using Uniqorn.Protocol.Routing;
using Uniqorn.Protocol.Storage;
using Uniqorn.Protocol.Wiring;
using Uniqorn.Stores;
using Uniqorn.Tests.Exploration.Harness;
using Uniqorn.Tests.Fixtures;

namespace Uniqorn.Tests.Protocol.Resharding;

/// <summary>
/// A deployment on stores that answer at once, whose rows a test can see, back up and lose. A data shard's name begins
/// with d.
/// </summary>
internal sealed class MovingDeployment : ISuspects
{
    public static readonly RandomTagSource Tags = new();

    private readonly Dictionary<string, Dictionary<RowKey, Row>> databases = [];
    private Layout first = null!;

    /// <summary>A shard that is down for the silos that are made while this names it.</summary>
    public string? Down { get; set; }

    public Dictionary<RowKey, Row> this[string name] =>
        databases.TryGetValue(name, out var rows) ? rows : databases[name] = [];

    public static async Task<MovingDeployment> OpenAsync(string names)
    {
        var deployment = new MovingDeployment();
        deployment.first = await new Deployment(deployment.ShardsOf(names), localIndex: true, Tags).OpenAsync();
        return deployment;
    }

    public static UniqornClient ClientOf(Engine silo) =>
        new(Embedded.Connect(new Boundary(silo, new Admission(int.MaxValue)), TimeProvider.System));

    public static Job NewJob() => new(JobKind.Reshard, RowsPerSecond: int.MaxValue);

    /// <summary>Runs a job to its end, or until the condition holds.</summary>
    public static async Task<Job> RunAsync(Engine silo, Job job, Func<Job, bool>? until = null)
    {
        while (!job.IsDone && until?.Invoke(job) != true)
        {
            job = await silo.Jobs.StepAsync(job, CancellationToken.None);
        }

        return job;
    }

    public Shard[] ShardsOf(string names) =>
        [.. names.Split(' ', StringSplitOptions.RemoveEmptyEntries).Select(ShardOf)];

    public Shard ShardOf(string name)
    {
        var isDown = name == Down;
        IStore store = isDown
            ? new UnreachableStore(name, () => Failure.Unavailable("It is down."))
            : new DirectStore(this[name]);
        return new Shard(name, MovingShards.RoleOf(name), store);
    }

    /// <summary>A silo that knows only the first layout.</summary>
    public Engine NewSilo(bool isForRebuild = false)
    {
        var router = Routers.Guarded((_, name) => ShardOf(name), new IdentityCheck(Tags), isForRebuild);
        return new Engine(router.Open(first), TimeProvider.System, Tags, this, new Timing());
    }

    public async Task BeginAsync(Engine silo, string names)
    {
        var shards = ShardsOf(names);
        var plan = await silo.Moves.PlanAsync(
            Shard.NamesOf(shards, ShardRole.Data),
            Shard.NamesOf(shards, ShardRole.Index)
        );
        foreach (var name in Enum.GetValues<ShardRole>().SelectMany(plan.Joining))
        {
            await silo.Moves.EnlistAsync(ShardOf(name), plan);
        }

        Assert.True(await silo.Moves.TryBeginAsync(plan));
    }

    public async Task MoveAsync(string names)
    {
        var silo = NewSilo();
        await BeginAsync(silo, names);
        await RunAsync(silo, NewJob());
    }

    /// <summary>Puts a backup in a database's place. An empty one stands for a new database.</summary>
    public void Restore(string name, Dictionary<RowKey, Row> backup)
    {
        this[name].Clear();
        backup.ToList().ForEach(row => this[name].Add(row.Key, row.Value));
    }

    /// <summary>Asserts that no shard has a tombstone, or a row that the layout puts elsewhere.</summary>
    public void AssertTidy(Layout layout)
    {
        Assert.Null(layout.Move);
        foreach (var (name, rows) in databases)
        {
            var movable = rows.Where(row => row.Key.Kind is not (RowKind.Identity or RowKind.TableCopy));
            Assert.All(movable, row =>
            {
                Assert.Equal(name, layout[Layout.RoleOf(row.Key)].ShardOf(BucketMap.BucketOf(row.Key)));
                Assert.False(Tombstone.Is(row.Value));
            });
        }
    }

    public void Add(RowKey row)
    {
        // Garbage stays.
    }

    public void Forget(Tag attempt, Tag status)
    {
        // So do status rows.
    }
}
