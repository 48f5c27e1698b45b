using Uniqorn.Grains.Coordinators;
using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Keys;
using Uniqorn.Protocol.Storage;
using Uniqorn.Protocol.Tables;
using Uniqorn.Silo.Json;

namespace Uniqorn.Silo.Import;

/// <summary>
/// Creates many rows at once, with the result of creating them one by one: a row waits for the earlier rows that
/// share its id or one of its keys, and no other row can affect it.
/// </summary>
internal sealed class OrderedLoader(Table table, IDestination destination, Rejects rejects)
{
    // Enough rows in flight to fill every shard's batches, in a fixed amount of memory.
    private const int WindowRows = 1024;
    private const int WindowCharacters = 16 * 1024 * 1024;

    // Conflicts with other writers, and a shard's short absence, are waited out for about ten seconds.
    private const int Tries = 20;
    private const int PauseStepMilliseconds = 100;

    // The rows in flight, in file order.
    private readonly Queue<StartedRow> window = new();

    // For each id and key in the window, the last row that has it.
    private readonly Dictionary<RowKey, Task> latest = [];

    private long characters;

    public ImportSummary Summary { get; private set; } = new();

    /// <summary>Whether a row has been sent to the destination.</summary>
    public bool HasBegun { get; private set; }

    private bool IsWindowFull => window.Count >= WindowRows || characters > WindowCharacters;

    public async Task LoadAsync(IEnumerable<SourceRow> rows, CancellationToken cancellation)
    {
        using var stop = CancellationTokenSource.CreateLinkedTokenSource(cancellation);
        try
        {
            foreach (var row in rows)
            {
                window.Enqueue(await StartAsync(row, stop.Token));
                characters += row.Text.Length;
                while (IsWindowFull)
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
            // After a failure, no row may still be in flight when the target is closed.
            await stop.CancelAsync();
            Task leftOver = Task.WhenAll(window.Select(started => started.Outcome));
            await leftOver.ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        }
    }

    private async ValueTask<StartedRow> StartAsync(SourceRow row, CancellationToken cancellation)
    {
        if (row.Problem is not null)
        {
            return StartedRow.Refused(row, row.Problem);
        }

        RowKey[] touches;
        try
        {
            touches = TouchedBy(row);
        }
        catch (FailureException failure)
        {
            return StartedRow.Refused(row, failure.ToPublic());
        }

        if (IdentitySecrets.AreMaskedIn(row.Value))
        {
            // Anyone could sign in with the mask as a recovery code.
            var problem = new InvalidRequestException("The row's secrets are masked. Export it with the ApiKey.");
            return StartedRow.Refused(row, problem);
        }

        // Only now, so that a file without a sound row leaves nothing.
        await destination.PrepareAsync(cancellation);
        HasBegun = true;

        var outcome = CreateAfterAsync(EarlierRowsWith(touches), row, cancellation);
        foreach (var touched in touches)
        {
            latest[touched] = outcome;
        }

        return new StartedRow(row, touches, outcome);
    }

    /// <summary>The row's id and its keys.</summary>
    private RowKey[] TouchedBy(SourceRow row)
    {
        var record = new RecordAddress(table.Name, Limits.CheckId(row.Id));
        var keys = table.KeysOf(row.Value).Select(key => new KeyAddress(record, key).ToRowKey());
        return [record.ToRowKey(), .. keys];
    }

    private List<Task> EarlierRowsWith(RowKey[] touches)
    {
        List<Task> earlier = [];
        foreach (var touched in touches)
        {
            if (latest.TryGetValue(touched, out var outcome))
            {
                earlier.Add(outcome);
            }
        }

        return earlier;
    }

    /// <summary>Returns why the row was refused, or null if it was created. Any other error stops the import.</summary>
    private async Task<UniqornException?> CreateAfterAsync(
        List<Task> earlier,
        SourceRow row,
        CancellationToken cancellation
    )
    {
        await Task.WhenAll(earlier);
        for (var tries = 1; ; tries++)
        {
            cancellation.ThrowIfCancellationRequested();
            try
            {
                await destination.CreateAsync(row, cancellation);
                return null;
            }
            catch (UniqornException error) when (IsFaultOfRow(error))
            {
                return error;
            }
            catch (UniqornException error) when (MayPass(error) && tries < Tries)
            {
                var pauseMilliseconds = Random.Shared.Next(PauseStepMilliseconds * tries);
                await Task.Delay(pauseMilliseconds, cancellation);
            }
        }
    }

    private async Task FinishOldestAsync(CancellationToken cancellation)
    {
        cancellation.ThrowIfCancellationRequested();
        var oldest = window.Dequeue();
        characters -= oldest.Row.Text.Length;

        var waits = !oldest.Outcome.IsCompleted;
        var problem = await oldest.Outcome;
        if (waits)
        {
            // We are on the thread that is finishing a batch, and reading the file would hold up the rest of it.
            await Task.Yield();
        }

        foreach (var touched in oldest.Touches)
        {
            if (latest[touched] == oldest.Outcome)
            {
                latest.Remove(touched);
            }
        }

        Summary = Summary.With(problem);
        if (problem is not null)
        {
            rejects.Add(oldest.Row, problem);
        }
    }

    private static bool IsFaultOfRow(UniqornException error) =>
        error is AlreadyExistsException or DuplicateKeyException or InvalidRequestException or TooLargeException;

    private static bool MayPass(UniqornException error) => error is ConflictException or UnavailableException;

    private readonly record struct StartedRow(SourceRow Row, RowKey[] Touches, Task<UniqornException?> Outcome)
    {
        public static StartedRow Refused(SourceRow row, UniqornException problem) =>
            new(row, Touches: [], Task.FromResult<UniqornException?>(problem));
    }
}
