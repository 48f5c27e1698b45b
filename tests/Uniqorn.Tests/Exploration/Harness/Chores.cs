using Uniqorn.Protocol.Keys;
using Uniqorn.Protocol.Maintenance;
using Uniqorn.Protocol.Tables;
using Uniqorn.Protocol.Wiring;

namespace Uniqorn.Tests.Exploration.Harness;

/// <summary>A change of the definition, or a whole job.</summary>
internal enum Chore
{
    /// <summary>Defines the table without keys, and another table beside it.</summary>
    Define,
    AddKey,
    DropKey,

    /// <summary>Drops the key and adds it again in one change.</summary>
    ReplaceKey,

    /// <summary>Adds the key for the records that are not hidden.</summary>
    AddPartialKey,

    /// <summary>Adds the index on the same array, for the records that are not hidden, by id.</summary>
    AddIndex,

    /// <summary>The same, ordered by the last writer, so that every write moves its record.</summary>
    AddOrderedIndex,
    DropIndex,

    /// <summary>Drops the table, unless it has been dropped before.</summary>
    DropTable,

    /// <summary>The build that follows a drop.</summary>
    Free,

    /// <summary>Defines a dropped table again, with its key.</summary>
    DefineAgain,

    /// <summary>Adds a key on the array "a".</summary>
    AddKeyA,
    DropKeyA,

    /// <summary>Adds a key on the array "b".</summary>
    AddKeyB,
    AcceptOutages,
    RefuseOutages,
    Build,
    Mend,
    Repair,
    Rebuild,
    Sweep,
    Audit,
}

/// <summary>Changes the definition as a caller would, and runs the jobs step by step as a silo would.</summary>
internal static class Chores
{
    public const string OtherTable = "u";

    public static KeyRule KeyOn(string property, string? where = null) =>
        new(property, [property], [FieldMatch.Exact], where);

    /// <returns>The counts of the last chore, if that is a job.</returns>
    public static async Task<Dictionary<string, long>> RunAsync(Engine engine, params Chore[] chores)
    {
        Dictionary<string, long> counts = [];
        foreach (var chore in chores)
        {
            counts = await RunOneAsync(engine, chore);
        }

        return counts;
    }

    private static async Task<Dictionary<string, long>> RunOneAsync(Engine engine, Chore chore)
    {
        if (chore is Chore.DropTable)
        {
            await DropOnceAsync(engine);
            return [];
        }

        var job = JobOf(chore);
        if (job is null)
        {
            await ChangeAsync(engine, chore);
            return [];
        }

        while (!job.IsDone)
        {
            job = await engine.Jobs.StepAsync(job, CancellationToken.None);
        }

        return job.Counts;
    }

    private static async Task DropOnceAsync(Engine engine)
    {
        var table = await engine.Tables.ReadAsync("t");
        if (table.DroppedVersion == 0)
        {
            await engine.Tables.DropAsync("t");
        }
    }

    private static Job? JobOf(Chore chore) =>
        chore switch
        {
            Chore.Build => new Job(JobKind.Build, int.MaxValue) { Table = "t" },
            Chore.Free => new Job(JobKind.Build, int.MaxValue) { Table = "t", FreesTable = true },
            Chore.Rebuild => new Job(JobKind.Repair, int.MaxValue) { RebuildIndex = Shards.Index },
            Chore.Mend => new Job(JobKind.Mend, int.MaxValue),
            Chore.Repair => new Job(JobKind.Repair, int.MaxValue),
            Chore.Sweep => new Job(JobKind.Sweep, int.MaxValue),
            Chore.Audit => new Job(JobKind.Audit, int.MaxValue),
            _ => null,
        };

    private static async Task ChangeAsync(Engine engine, Chore chore)
    {
        if (chore is Chore.Define)
        {
            await engine.Tables.ChangeAsync("t", _ => Table.Define("t", []));
            await engine.Tables.ChangeAsync(OtherTable, _ => Table.Define(OtherTable, []));
            return;
        }

        await engine.Tables.ChangeAsync("t", stored => Changed(stored!, chore));
    }

    private static Table Changed(Table table, Chore chore) =>
        chore switch
        {
            Chore.AddKey => With(table, World.KeyName),
            Chore.AddPartialKey => table.Include(
                Table.Define("t", [KeyOn(World.KeyName, """{"hidden": null}""")], table.AcceptsOutage)
            ),
            Chore.AddIndex => WithIndex(table, order: null),
            Chore.AddOrderedIndex => WithIndex(table, new Ordering(World.IndexName, "by", OrderKind.Text)),
            Chore.DropIndex => Without(table, World.IndexName),
            Chore.DefineAgain => table.IsDropped ? table.FollowedBy(World.Table) : table,
            Chore.AddKeyA => With(table, "a"),
            Chore.AddKeyB => With(table, "b"),
            Chore.DropKey => Without(table, World.KeyName),
            Chore.DropKeyA => Without(table, "a"),
            Chore.ReplaceKey => With(Without(table, World.KeyName), World.KeyName),
            _ => table.Become(table with { AcceptsOutage = chore is Chore.AcceptOutages }),
        };

    private static Table With(Table table, string key) =>
        table.Include(Table.Define("t", [KeyOn(key)], table.AcceptsOutage));

    private static Table WithIndex(Table table, Ordering? order)
    {
        var index = KeyRule.OfIndex(
            World.IndexName,
            [World.KeyName],
            [FieldMatch.Exact],
            """{"hidden": null}""",
            order
        );
        return table.Include(Table.Define("t", [index], table.AcceptsOutage));
    }

    private static Table Without(Table table, string key) =>
        table.Rules.FirstOrDefault(rule => rule.Name == key) is { } rule ? table.Without(rule) : table;
}
