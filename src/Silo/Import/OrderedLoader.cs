using Uniqorn.Grains.Coordinators;
using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Keys;
using Uniqorn.Protocol.Storage;
using Uniqorn.Protocol.Tables;

namespace Uniqorn.Silo.Import;

internal sealed record ImportSummary(long Read = 0, long Created = 0, long AlreadyExists = 0, long DuplicateKey = 0, long Invalid = 0)
{
    public ImportSummary With(UniqornException? problem) => problem switch
    {
        null => this with { Read = Read + 1, Created = Created + 1 },
        AlreadyExistsException => this with { Read = Read + 1, AlreadyExists = AlreadyExists + 1 },
        DuplicateKeyException => this with { Read = Read + 1, DuplicateKey = DuplicateKey + 1 },
        _ => this with { Read = Read + 1, Invalid = Invalid + 1 },
    };

    public override string ToString() => FormattableString.Invariant(
        $"Read {Read:N0} rows: {Created:N0} created, {AlreadyExists:N0} with a taken id, {DuplicateKey:N0} with a taken key, {Invalid:N0} invalid.");
}

/// <summary>
/// Creates many rows at once, with the result of creating them one by one: a row waits for the earlier rows that
/// share its id or one of its keys, and no other row can affect it.
/// </summary>
internal sealed class OrderedLoader(Table table, Func<SourceRow, CancellationToken, Task> createAsync, Rejects rejects)
{
    // Enough rows in flight to fill every shard's batches, in a fixed amount of memory.
    private const int WindowRows = 1024;
    private const int WindowBytes = 16 * 1024 * 1024;

    // Conflicts with other writers, and a shard's short absence, are waited out for about ten seconds.
    private const int Tries = 20;

    private readonly Queue<(SourceRow Row, RowKey[] Touches, Task<UniqornException?> Done)> window = new();
    private readonly Dictionary<RowKey, Task> latest = [];
    private long bytes;

    public ImportSummary Summary { get; private set; } = new();

    public async Task LoadAsync(IEnumerable<SourceRow> rows, CancellationToken cancellation)
    {
        using var stop = CancellationTokenSource.CreateLinkedTokenSource(cancellation);
        try
        {
            foreach (var row in rows)
            {
                Start(row, stop.Token);
                while (window.Count >= WindowRows || bytes > WindowBytes)
                {
                    await FinishOldestAsync(cancellation);
                }
            }

            while (window.Count > 0)
            {
                await FinishOldestAsync(cancellation);
            }
        }
        finally
        {
            await stop.CancelAsync();
            await ((Task)Task.WhenAll(window.Select(entry => entry.Done))).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        }
    }

    private void Start(SourceRow row, CancellationToken cancellation)
    {
        RowKey[] touches = [];
        try
        {
            touches = row.Problem is not null ? [] :
                [new RecordAddress(table.Name, Limits.CheckId(row.Id)).ToRowKey(), .. table.KeysOf(row.Value).Select(key => new KeyAddress(table.Name, key).ToRowKey())];
        }
        catch (FailureException failure)
        {
            row = row with { Problem = failure.ToPublic() };
        }

        var done = row.Problem is null ? CreateAsync(row, [.. touches.Select(latest.GetValueOrDefault).OfType<Task>()], cancellation) : Task.FromResult<UniqornException?>(row.Problem);
        Array.ForEach(touches, touched => latest[touched] = done);
        window.Enqueue((row, touches, done));
        bytes += row.Text.Length;
    }

    private async Task<UniqornException?> CreateAsync(SourceRow row, Task[] earlier, CancellationToken cancellation)
    {
        await Task.WhenAll(earlier);
        for (var tries = 1; ; tries++)
        {
            cancellation.ThrowIfCancellationRequested();
            try
            {
                await createAsync(row, cancellation);
                return null;
            }
            catch (UniqornException error) when (error is AlreadyExistsException or DuplicateKeyException or InvalidRequestException or TooLargeException)
            {
                return error;
            }
            catch (UniqornException error) when (error is ConflictException or UnavailableException && tries < Tries)
            {
                await Task.Delay(Random.Shared.Next(100 * tries), cancellation);
            }
        }
    }

    private async Task FinishOldestAsync(CancellationToken cancellation)
    {
        cancellation.ThrowIfCancellationRequested();
        var (row, touches, done) = window.Dequeue();
        bytes -= row.Text.Length;

        var waits = !done.IsCompleted;
        var problem = await done;
        if (waits)
        {
            // We are on the thread that is finishing a batch, and reading the file would hold up the rest of it.
            await Task.Yield();
        }

        foreach (var touched in touches.Where(touched => latest[touched] == done))
        {
            latest.Remove(touched);
        }

        Summary = Summary.With(problem);
        if (problem is not null)
        {
            rejects.Add(row, problem);
        }
    }
}
