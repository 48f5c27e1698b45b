namespace Uniqorn.Tests.Fixtures;

internal sealed record Ticket(string Queue, int? Rank, string? Code = null, bool IsDone = false, string? Note = null);

/// <summary>A table with a unique key, an index with a field, and a partial one without.</summary>
internal static class Tickets
{
    public const string ByQueue = "by-queue";
    public const string Open = "open";

    public static Task<Table<Ticket>> DefineTicketsAsync(this UniqornClient db) =>
        db.DefineTableAsync<Ticket>("tickets", Declare);

    public static void Declare(TableBuilder<Ticket> table)
    {
        table.Unique("code", ticket => ticket.Code);
        table.Index(ByQueue, ticket => ticket.Queue, orderBy: ticket => ticket.Rank);
        table.Index(Open, orderBy: ticket => ticket.Rank, where: ticket => !ticket.IsDone);
    }

    /// <summary>Each has its rank as its id. They take turns among the queues "q0", "q1" and so on.</summary>
    public static async Task FillAsync(this Table<Ticket> tickets, int count, int queues = 1)
    {
        foreach (var ranks in Enumerable.Range(0, count).Chunk(256))
        {
            await Task.WhenAll(
                ranks.Select(rank => tickets.CreateAsync($"{rank}", new Ticket($"q{rank % queues}", rank)))
            );
        }
    }

    public static async Task<string> IdsAsync<T>(this Query<T> query) =>
        string.Join(' ', await query.Select(record => record.Id).ToListAsync());

    public static string Ids<T>(this Page<T> page) => string.Join(' ', page.Items.Select(record => record.Id));
}
