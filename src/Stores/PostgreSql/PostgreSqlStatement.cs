using Npgsql;

namespace Uniqorn.Stores.PostgreSql;

/// <summary>Makes statements whose parameters are <c>$1</c>, <c>$2</c> and so on.</summary>
internal static class PostgreSqlStatement
{
    /// <summary>Each value is a parameter, or a plain value to make one of.</summary>
    public static NpgsqlBatchCommand Statement(string sql, params ReadOnlySpan<object> values)
    {
        var command = new NpgsqlBatchCommand(sql);
        foreach (var value in values)
        {
            var parameter = value as NpgsqlParameter ?? new NpgsqlParameter { Value = value };
            command.Parameters.Add(parameter);
        }

        return command;
    }

    /// <summary>A parameter that keeps its type also where it is null.</summary>
    public static NpgsqlParameter<T> Parameter<T>(T value) => new() { TypedValue = value };

    /// <summary>An array parameter with one element for each item.</summary>
    public static NpgsqlParameter<TValue[]> Column<T, TValue>(T[] items, Converter<T, TValue> valueOf) =>
        Parameter(Array.ConvertAll(items, valueOf));
}
