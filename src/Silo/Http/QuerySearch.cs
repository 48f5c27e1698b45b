using System.Globalization;

namespace Uniqorn.Silo.Http;

/// <summary>
/// Answers the query in a URL under the first of its <see cref="Readings"/> that has any record. That may take several
/// pages to find out, so the cursor says how far the search has got.
/// </summary>
internal sealed class QuerySearch(Connection connection)
{
    public async Task<RecordPage> ReadPageAsync(
        IndexQuery given,
        int limit,
        string? cursor,
        CancellationToken cancellation
    )
    {
        if (!Readings.AreSeveral(given.Values))
        {
            return await connection.QueryAsync(given, limit, cursor, cancellation);
        }

        var index = await ReadIndexAsync(given, cancellation);
        var readings = Readings.Of(given.Values, index.Matches);
        var position = Position.Parse(cursor, readings.Count);
        while (true)
        {
            var values = readings[position.Reading];
            var page = await connection.QueryAsync(
                given with
                {
                    Values = values,
                },
                limit,
                position.Cursor,
                cancellation
            );
            var items = Array.FindAll(page.Items, record => Readings.Fits(record, index.Fields, values));
            var hasFound = position.HasFound || items.Length > 0;
            if (page.Cursor is not null)
            {
                var next = new Position(position.Reading, hasFound, page.Cursor);
                return new RecordPage(items, next.ToCursor());
            }

            if (hasFound || position.Reading == readings.Count - 1)
            {
                return new RecordPage(items, Cursor: null);
            }

            position = new Position(position.Reading + 1, HasFound: false, Cursor: null);
        }
    }

    private async Task<IndexDefinition> ReadIndexAsync(IndexQuery query, CancellationToken cancellation)
    {
        var table = await connection.Tables.GetAsync(query.Table, cancellation);
        var index = Array.Find(table.Indexes ?? [], defined => defined.Name == query.Index);
        if (index is not null && index.Fields.Length == query.Values.Length)
        {
            return index;
        }

        // The query itself says what is wrong with it.
        await connection.QueryAsync(query, limit: 1, cursor: null, cancellation);
        throw new ConflictException("The table's indexes have just changed. Nothing changed; try again.");
    }

    /// <param name="Reading">Which of the readings is being read.</param>
    /// <param name="HasFound">Whether that has given a record, so that no later one counts.</param>
    /// <param name="Cursor">Where it goes on.</param>
    private sealed record Position(int Reading, bool HasFound, string? Cursor)
    {
        public static Position Parse(string? cursor, int readings)
        {
            if (string.IsNullOrEmpty(cursor))
            {
                return new Position(Reading: 0, HasFound: false, Cursor: null);
            }

            if (cursor.Split('.') is [var number, "f" or "n", not ""] parts)
            {
                var isNumber = int.TryParse(number, NumberStyles.None, CultureInfo.InvariantCulture, out var reading);
                if (isNumber && reading < readings)
                {
                    return new Position(reading, HasFound: parts[1] is "f", parts[2]);
                }
            }

            throw new InvalidRequestException(
                "The cursor is not one that this query gave out. Pass it back unchanged, or start without one."
            );
        }

        public string ToCursor() => FormattableString.Invariant($"{Reading}.{(HasFound ? 'f' : 'n')}.{Cursor}");
    }
}
