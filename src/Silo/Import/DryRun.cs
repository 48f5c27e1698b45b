using System.Collections.Concurrent;
using System.Text.Json;
using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Keys;
using Uniqorn.Protocol.Tables;
using Uniqorn.Silo.Targets;

namespace Uniqorn.Silo.Import;

/// <summary>Answers as a create would, and only reads. It remembers a digest of each id and key that it has let through.</summary>
/// <param name="table">The table's definition.</param>
/// <param name="existing">Where the table's records are; null if the table is new.</param>
internal sealed class DryRun(Table table, ITarget? existing)
{
    private const int IdNumber = -1;

    private readonly ConcurrentDictionary<Key, bool> taken = new();

    public async Task CreateAsync(SourceRow row, CancellationToken cancellation)
    {
        List<Key> keys = [Key.Of(IdNumber, [row.Id!])];
        if (taken.ContainsKey(keys[0]) || (existing is not null && await existing.HasIdAsync(table.Name, row.Id!, cancellation)))
        {
            throw new AlreadyExistsException(Failure.IdTaken(table.Name).Message);
        }

        using var value = JsonDocument.Parse(row.Value);
        foreach (var (rule, texts) in table.Rules.SelectMany(rule => rule.ValuesOf(value.RootElement), (rule, texts) => (rule, texts)))
        {
            keys.Add(Key.Of(rule.Number, texts));
            var lookup = new KeyLookup(rule.Name, Array.ConvertAll(texts, text => new KeyValue(text)));
            if (taken.ContainsKey(keys[^1]) || (existing is not null && await existing.HasKeyAsync(table.Name, lookup, cancellation)))
            {
                throw new DuplicateKeyException(Failure.DuplicateKey(table.Name, rule.Name).Message, rule.Name);
            }
        }

        keys.ForEach(key => taken[key] = true);
    }
}
