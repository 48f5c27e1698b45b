namespace Uniqorn.Silo.Http;

/// <summary>Finds the record that a URL names by a key, under each of its <see cref="Readings"/> in turn.</summary>
internal sealed class KeySearch(Connection connection)
{
    /// <returns>The record, and the lookup that found it; or none, and the lookup as it was given.</returns>
    public async Task<(KeyLookup Key, StoredRecord? Record)> FindAsync(
        string table,
        KeyLookup given,
        CancellationToken cancellation
    )
    {
        var byText = await connection.FindAsync(table, given, cancellation);
        if (byText is not null || !Readings.AreSeveral(given.Values))
        {
            return (given, byText);
        }

        var definition = await connection.Tables.GetAsync(table, cancellation);
        var key = Array.Find(definition.Keys, key => key.Name == given.Name);
        if (key is null || key.Fields.Length != given.Values.Length)
        {
            throw new ConflictException("The table's keys have just changed. Nothing changed; try again.");
        }

        foreach (var values in Readings.Of(given.Values, key.Matches ?? [key.Match]).Skip(1))
        {
            var reading = given with { Values = values };
            var found = await connection.FindAsync(table, reading, cancellation);
            if (found is not null && Readings.Fits(found, key.Fields, values))
            {
                return (reading, found);
            }
        }

        return (given, null);
    }

    /// <summary>The lookup that the URL means. It makes no call unless that is in doubt.</summary>
    public async Task<KeyLookup> ResolveAsync(string table, KeyLookup given, CancellationToken cancellation)
    {
        if (!Readings.AreSeveral(given.Values))
        {
            return given;
        }

        var found = await FindAsync(table, given, cancellation);
        return found.Key;
    }
}
