using System.Collections.Concurrent;
using System.Text.Json;
using Uniqorn.Grains.Coordinators;
using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Keys;
using Uniqorn.Protocol.Tables;
using Uniqorn.Silo.Targets;

namespace Uniqorn.Silo.Import;

/// <summary>
/// Answers as a create would, and only reads. It remembers a digest of each id and key that it has let through.
/// </summary>
/// <param name="table">The table's definition.</param>
/// <param name="existing">Where the table's records are; null if the table is new.</param>
internal sealed class DryRun(Table table, ITarget? existing) : IDestination
{
    // An id is remembered as a key with a number that no real key has.
    private const int IdNumber = -1;

    private readonly ConcurrentDictionary<Key, bool> taken = new();

    public ValueTask PrepareAsync(CancellationToken cancellation) => ValueTask.CompletedTask;

    public async Task CreateAsync(SourceRow row, CancellationToken cancellation)
    {
        var id = Key.Of(IdNumber, [row.SoundId()]);
        if (taken.ContainsKey(id) || await IsIdStoredAsync(row.SoundId(), cancellation))
        {
            throw Refusal.IdTaken(table.Name).ToPublic();
        }

        List<Key> wanted = [id];
        using var value = JsonDocument.Parse(row.Value);
        foreach (var rule in table.Keys)
        {
            foreach (var texts in rule.ValuesOf(value.RootElement))
            {
                var key = Key.Of(rule.Number, texts);
                if (taken.ContainsKey(key) || await IsKeyStoredAsync(rule, texts, cancellation))
                {
                    throw Refusal.DuplicateKey(table.Name, rule.Name).ToPublic();
                }

                wanted.Add(key);
            }
        }

        // Only now, because a row that is refused takes nothing.
        foreach (var key in wanted)
        {
            taken[key] = true;
        }
    }

    private Task<bool> IsIdStoredAsync(string id, CancellationToken cancellation)
    {
        if (existing is null)
        {
            return Task.FromResult(false);
        }

        return existing.HasIdAsync(table.Name, id, cancellation);
    }

    private async Task<bool> IsKeyStoredAsync(KeyRule rule, string[] texts, CancellationToken cancellation)
    {
        if (existing is null)
        {
            return false;
        }

        var values = Array.ConvertAll(texts, text => new KeyValue(text));
        var found = await existing.FindAsync(table.Name, new KeyLookup(rule.Name, values), cancellation);
        if (found is null)
        {
            return false;
        }

        // Over HTTP, the text "7.0" also finds the number 7, which is another key.
        using var value = JsonDocument.Parse(found.Value);
        return rule.ValuesOf(value.RootElement).Exists(held => held.SequenceEqual(texts));
    }
}
