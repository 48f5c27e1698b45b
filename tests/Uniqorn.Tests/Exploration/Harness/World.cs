using System.IO.Hashing;
using System.Text;
using Uniqorn.Protocol.Keys;
using Uniqorn.Protocol.Locking;
using Uniqorn.Protocol.Records;
using Uniqorn.Protocol.Storage;
using Uniqorn.Protocol.Tables;

namespace Uniqorn.Tests.Exploration.Harness;

/// <summary>The records that the raw rows stand for at one instant. Making one checks K1.</summary>
internal sealed class World : IEquatable<World>
{
    public static readonly Table Table = Table.Define("t", [("k", ["k"], false)]);

    public static readonly RowKey DefinitionRow = RowKey.Of(RowKind.Table, "t");

    private static readonly Dictionary<char, RowKey> IndexRows = "wxyz".ToDictionary(
        key => key,
        key => Table.AddressOf("k", [new KeyText($"{key}")]).ToRowKey()
    );

    private readonly string text;

    private World(SortedDictionary<string, Seen> records, Table? definition)
    {
        Definition = definition;
        (Records, text) = (records, string.Join("; ", records.Values.Select(record => record.ToString())));
        Fingerprint = XxHash3.HashToUInt64(Encoding.UTF8.GetBytes(text));
    }

    /// <summary>The stored definition. Where there is none, the table has always had its key.</summary>
    public Table? Definition { get; }

    public ulong Fingerprint { get; }

    public SortedDictionary<string, Seen> Records { get; }

    public static RowKey IndexRowOf(char key) => IndexRows[key];

    public static World Of(IReadOnlyDictionary<RowKey, Row> rows)
    {
        SortedDictionary<string, Seen> records = new(StringComparer.Ordinal);
        var definition = rows.TryGetValue(DefinitionRow, out var stored) ? Table.Decode(stored.Body) : null;
        List<(string Id, char Key)> claimed = [];
        foreach (var (key, row) in rows.Where(row => row.Key.Kind is RowKind.Record && row.Key.Name == Table.Name))
        {
            var record = RecordRow.Decode(row.Body);
            var status = record.Intent is null
                ? null
                : rows.GetValueOrDefault(StatusRows.KeyOf(record.Intent.Attempt.Id));
            var content =
                status is not null && Status.Decode(status.Body).CommitId == record.Intent!.CommitId
                    ? record.Intent.Content
                    : record.Content;
            if (content is not null)
            {
                var id = RecordAddress.Of(key).Id;
                records[id] = new Seen(id, Encoding.UTF8.GetString(content.Value.Span), content.ETagText);

                // K1 covers every key in a value once the key is ready, but for the marks of a table that accepts outages.
                var isReady = definition is null or { Rules: [{ State: RuleState.Ready }] };
                claimed.AddRange(
                    records[id]
                        .Keys.Where(letter =>
                            KeyAddress.Of(IndexRowOf(letter)).Key is var held
                            && (
                                content.Holds(held)
                                || (isReady && !(definition?.AcceptsOutage == true && content.Marks(held)))
                            )
                        )
                        .Select(letter => (id, letter))
                );
            }
        }

        HashSet<char> held = [];
        foreach (var (id, key) in claimed)
        {
            if (!held.Add(key))
            {
                throw new ViolationException($"K1: {key} is held twice");
            }

            if (
                rows.GetValueOrDefault(IndexRowOf(key)) is not { } index
                || IndexRow.Decode(index.Body).Claim?.Candidates.Contains(id) != true
            )
            {
                throw new ViolationException($"K1: {id} holds {key}, and no index row names it");
            }
        }

        return new World(records, definition);
    }

    public bool Equals(World? other) => Fingerprint == other?.Fingerprint;

    public override bool Equals(object? obj) => Equals(obj as World);

    public override int GetHashCode() => (int)Fingerprint;

    public override string ToString() => $"{{{text}}}";
}
