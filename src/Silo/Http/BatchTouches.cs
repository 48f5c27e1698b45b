using Uniqorn.Grains.Coordinators;
using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Keys;
using Uniqorn.Protocol.Storage;
using Uniqorn.Protocol.Tables;
using Uniqorn.Silo.Json;

namespace Uniqorn.Silo.Http;

/// <summary>What each operation of one batch names: its counter, or its record and the keys in its value.</summary>
internal sealed class BatchTouches(Connection connection, CancellationToken cancellation)
{
    private readonly Dictionary<string, Table?> tables = [];
    private readonly Dictionary<KeyAddress, RecordAddress> firstTakers = [];

    /// <returns>Things that are equal if two operations name the same.</returns>
    public async ValueTask<object[]> OfAsync(OperationJson item)
    {
        if (item.Record is not { } operation)
        {
            return [item.Change!.Counter];
        }

        var record = new RecordAddress(operation.Table, operation.Id);
        var table = operation.Value.IsEmpty ? null : await TableAsync(operation.Table);
        try
        {
            var keys = Array.ConvertAll(table?.KeysOf(operation.Value) ?? [], key => new KeyAddress(record, key));
            Array.ForEach(keys, key => firstTakers.TryAdd(key, record));

            // A later operation must not take a key off its holder before this one has met it there.
            return [record, .. keys, .. keys.Select(key => firstTakers[key])];
        }
        catch (FailureException)
        {
            // The operation itself will say what is wrong.
            return [record];
        }
    }

    /// <returns>Null if it cannot be read. Then its operations will fail too.</returns>
    private async ValueTask<Table?> TableAsync(string name)
    {
        if (tables.TryGetValue(name, out var known))
        {
            return known;
        }

        try
        {
            var definition = await connection.Tables.GetAsync(name, cancellation);
            tables[name] = definition.ToTable();
        }
        catch (UniqornException)
        {
            tables[name] = null;
        }

        return tables[name];
    }
}
