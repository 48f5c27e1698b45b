using MySqlConnector;

namespace Uniqorn.Stores.MySql;

/// <summary>Statements that go to the server in one round trip. It stops at the first that fails.</summary>
internal sealed class MySqlScript
{
    private readonly List<string> statements = [];
    private readonly List<object> values = [];

    public MySqlScript Add(string sql, params ReadOnlySpan<object> parameters)
    {
        statements.Add(sql);
        values.AddRange(parameters);
        return this;
    }

    /// <summary>A statement around a list of rows. Without rows it is left out.</summary>
    public MySqlScript Add(string head, IEnumerable<object[]> rows, string tail) => rows.ToArray() is [var first, ..] all
        ? Add($"{head}{string.Join(',', Enumerable.Repeat($"({string.Join(',', first.Select(_ => '?'))})", all.Length))}{tail}", [.. all.SelectMany(row => row)])
        : this;

    public async Task<List<T>> RunAsync<T>(MySqlConnection connection, Func<MySqlDataReader, T> read)
    {
        await using var command = new MySqlCommand(string.Join(";\n", statements), connection);
        values.ForEach(value => command.Parameters.Add(new MySqlParameter { Value = value }));
        await using var rows = await command.ExecuteReaderAsync();
        List<T> results = [];
        do
        {
            while (await rows.ReadAsync())
            {
                results.Add(read(rows));
            }
        }
        while (await rows.NextResultAsync());

        return results;
    }
}
