namespace Uniqorn.Bench.Queries;

/// <summary>A queue whose one worker always asks from the head, where it has just left its garbage.</summary>
internal sealed class WorkQueue(Table<WorkQueue.Item> items, int length)
{
    private const int Loaders = 512;
    private const int ItemsAtOnce = 10;

    public static async Task<WorkQueue> FillAsync(UniqornClient db, int length)
    {
        var items = await db.DefineTableAsync<Item>("queue", table =>
            table.Index("pending", orderBy: item => item.Number, where: item => !item.IsDone)
        );
        var parallel = new ParallelOptions { MaxDegreeOfParallelism = Loaders };
        await Parallel.ForAsync(0, length, parallel, async (number, cancellation) =>
            await items.CreateAsync($"{number}", new Item(number), cancellationToken: cancellation)
        );
        return new WorkQueue(items, length);
    }

    /// <summary>Throws unless every item comes once, in its turn.</summary>
    public async Task DrainAsync()
    {
        var done = 0;
        while (done < length)
        {
            var page = await items.Query("pending").PageAsync(ItemsAtOnce);
            var numbers = page.Items.Select(item => item.Value.Number);
            var endsEarly = page.Cursor is null && done + page.Items.Count < length;
            if (endsEarly || !numbers.SequenceEqual(Enumerable.Range(done, page.Items.Count)))
            {
                throw new InvalidOperationException($"The queue gave a wrong page after {done} items.");
            }

            await Task.WhenAll(page.Items.Select(item => items.PatchAsync(item.Id, new { IsDone = true })));
            done += page.Items.Count;
        }
    }

    internal sealed record Item(int Number, bool IsDone = false);
}
