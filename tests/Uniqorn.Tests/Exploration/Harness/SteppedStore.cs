using Uniqorn.Protocol.Resharding;
using Uniqorn.Protocol.Routing;
using Uniqorn.Protocol.Storage;

namespace Uniqorn.Tests.Exploration.Harness;

/// <summary>
/// One store call that waits for the test to carry it out. Its answer resumes the caller at once, on the same thread.
/// </summary>
internal abstract record Step(RowKey Key)
{
    /// <summary>The shard that it is sent to.</summary>
    public string Shard { get; init; } = "";

    public Guard? Guard { get; init; }

    public abstract void Answer(object? answer);

    public abstract void Fail(Exception error);

    /// <summary>Carries the call out on these rows.</summary>
    public abstract object? Execute(Dictionary<RowKey, Row> rows);

    protected string Row =>
        Key.Kind switch
        {
            RowKind.Record => $"record {System.Text.Encoding.UTF8.GetString(Key.Rest)}",
            RowKind.Index when Key.Rest.Length > IndexRowKeys.HeadBytes => $"entry {Key.Hash % 1000}",
            RowKind.Index => $"index {"wxyz".FirstOrDefault(key => World.IndexRowOf(key).Equals(Key))}",
            _ => $"{Key.Kind} {Key.Hash % 1000}",
        };
}

internal abstract record Step<T>(RowKey Key) : Step(Key)
{
    public TaskCompletionSource<T> Done { get; } = new();

    public override void Answer(object? answer) => Done.SetResult((T)answer!);

    public override void Fail(Exception error) => Done.SetException(error);
}

internal sealed record GetStep(RowKey Key) : Step<Row?>(Key)
{
    public override object? Execute(Dictionary<RowKey, Row> rows) => rows.GetValueOrDefault(Key);

    public override string ToString() => $"get {Row}";
}

internal sealed record ScanStep(RowKey Key, RowKey Before, int Limit, long? Term) : Step<IReadOnlyList<RowKey>>(Key)
{
    public bool IsBackwards { get; init; }

    public override object? Execute(Dictionary<RowKey, Row> rows)
    {
        var range = new RowRange(Key, Before);
        var keys = rows.Where(row => range.Contains(row.Key) && Shards.Holds(Shard, row.Key) && HasTerm(row))
            .Select(row => row.Key);
        var inOrder = IsBackwards ? keys.OrderDescending() : keys.Order();
        return inOrder.Take(Limit).ToArray();
    }

    public override string ToString() => $"scan {Key.Kind} on {Shard}";

    private bool HasTerm(KeyValuePair<RowKey, Row> row) =>
        Term is null || TermsOf(row.Key, row.Value).Contains(Term.Value);

    private static long[] TermsOf(RowKey key, Row row) =>
        Tombstone.Is(row)
            ? [Uniqorn.Protocol.Storage.Term.Tombstone]
            : RowMover.TermsOf(key, row.Body, localIndex: true);
}

internal sealed record WriteStep(Write Write) : Step<WriteOutcome>(Write.Key)
{
    public override object? Execute(Dictionary<RowKey, Row> rows)
    {
        var stored = rows.GetValueOrDefault(Key);
        if (Write.IsAppend)
        {
            return Append(stored, rows);
        }

        if (stored?.Tag != Write.Expected)
        {
            return WriteOutcome.Refused;
        }

        if (Write.Next is null)
        {
            rows.Remove(Key);
        }
        else
        {
            rows[Key] = Write.Next;
        }

        return WriteOutcome.Applied;
    }

    public override string ToString() =>
        Write switch
        {
            { IsAppend: true } => $"append to {Row}",
            { Expected: null } => $"insert {Row}",
            { Next: null } => $"delete {Row}",
            _ => $"replace {Row}",
        };

    private WriteOutcome Append(Row? stored, Dictionary<RowKey, Row> rows)
    {
        if (stored is null)
        {
            return WriteOutcome.Refused;
        }

        rows[Key] = new Row(Write.Next!.Tag, [.. stored.Body, .. Write.Next.Body]);
        return WriteOutcome.Applied;
    }
}

/// <summary>A store whose every call is handed to the test.</summary>
/// <param name="schedule">Takes the calls.</param>
/// <param name="name">The shard whose rows it lists.</param>
/// <param name="fixedTable">
/// Whether the definition never changes, so that to read it is no step worth interleaving.
/// </param>
internal sealed class SteppedStore(Action<Step> schedule, string name = "", bool fixedTable = true) : IStore
{
    private static readonly Row Definition = new(default, World.Table.Encode());

    private readonly int thread = Environment.CurrentManagedThreadId;

    public string Name => name;

    /// <summary>Says whether the shard is known to be down. The test fails its calls then.</summary>
    public Func<bool> Outage { get; init; } = () => false;

    public bool IsDown => Outage();

    private Guard? Guard { get; init; }

    public IStore Under(Guard guard) => new SteppedStore(schedule, name, fixedTable) { Outage = Outage, Guard = guard };

    public Task<Row?> GetAsync(RowKey key) =>
        fixedTable && key.Kind is RowKind.Table or RowKind.TableCopy
            ? Task.FromResult<Row?>(Definition)
            : Schedule(new GetStep(key));

    public Task<WriteOutcome> WriteAsync(Write write) => Schedule(new WriteStep(write));

    public Task<IReadOnlyList<RowKey>> ScanAsync(RowKey after, RowKey before, int limit) =>
        Schedule(new ScanStep(after, before, limit, null));

    public Task<IReadOnlyList<RowKey>> ScanBackwardsAsync(RowKey after, RowKey before, int limit) =>
        Schedule(new ScanStep(after, before, limit, null) { IsBackwards = true });

    public Task<IReadOnlyList<RowKey>> FindAsync(long term, RowKey after, RowKey before, int limit) =>
        Schedule(new ScanStep(after, before, limit, term));

    private Task<T> Schedule<T>(Step<T> step)
    {
        if (Environment.CurrentManagedThreadId != thread)
        {
            throw new InvalidOperationException(
                "The protocol left the test's thread, so its schedule cannot be replayed."
            );
        }

        schedule(step with { Shard = name, Guard = Guard });
        return step.Done.Task;
    }
}

/// <summary>Breaks a rule from outside the product: carries out a caller's write wrongly, or lies about it.</summary>
internal delegate object? Flaw(Caller caller, WriteStep step, Dictionary<RowKey, Row> rows);

/// <summary>A store that answers at once from rows that the test can see.</summary>
internal sealed class DirectStore(Dictionary<RowKey, Row> rows) : IStore
{
    public string Name => "direct";

    /// <summary>Runs before each call, and may throw.</summary>
    public Action<Step>? Before { get; set; }

    private Guard? Guard { get; init; }

    public IStore Under(Guard guard) => new DirectStore(rows) { Before = step => Before?.Invoke(step), Guard = guard };

    public Task<Row?> GetAsync(RowKey key) => Execute(new GetStep(key));

    public Task<WriteOutcome> WriteAsync(Write write) => Execute(new WriteStep(write));

    public Task<IReadOnlyList<RowKey>> ScanAsync(RowKey after, RowKey before, int limit) =>
        Execute(new ScanStep(after, before, limit, null));

    public Task<IReadOnlyList<RowKey>> ScanBackwardsAsync(RowKey after, RowKey before, int limit) =>
        Execute(new ScanStep(after, before, limit, null) { IsBackwards = true });

    public Task<IReadOnlyList<RowKey>> FindAsync(long term, RowKey after, RowKey before, int limit) =>
        Execute(new ScanStep(after, before, limit, term));

    private Task<T> Execute<T>(Step<T> step)
    {
        Before?.Invoke(step);
        lock (rows)
        {
            if (Guard is not null && rows.GetValueOrDefault(Guard.Key)?.Tag != Guard.Tag)
            {
                return Task.FromException<T>(new GuardException(Guard));
            }

            return Task.FromResult((T)step.Execute(rows)!);
        }
    }
}
