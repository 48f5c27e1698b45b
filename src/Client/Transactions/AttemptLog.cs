namespace Uniqorn.Transactions;

/// <summary>What an attempt has read and will write. The function may call it from several tasks at once.</summary>
/// <param name="willWrite">
/// The reads whose records earlier attempts went on to write. Locking those exclusively at once makes rivals for a hot
/// record queue, where with shared locks all but one would be aborted in every round.
/// </param>
internal sealed class AttemptLog(HashSet<string> willWrite)
{
    private const int MostOperations = 1000;

    private readonly Lock gate = new();
    private readonly List<RecordOperation> writes = [];
    private readonly Dictionary<string, (TransactionRead Read, string? FoundId)> reads = [];
    private readonly List<CounterChange> changes = [];
    private bool closed;

    public void Add(RecordOperation write)
    {
        lock (gate)
        {
            CheckRoomFor(1);
            writes.Add(write);
        }
    }

    public void Add(CounterChange change)
    {
        lock (gate)
        {
            CheckRoomFor(1);
            changes.Add(change);
        }
    }

    /// <summary>Notes reads before they are sent, since one that fails may still have taken locks.</summary>
    /// <returns>The reads to send, and the buffered writes that may concern them.</returns>
    public (TransactionRead[] Reads, RecordOperation?[] Writes) Begin(TransactionRead[] wanted)
    {
        var names = Array.ConvertAll(wanted, NameOf);
        lock (gate)
        {
            CheckRoomFor(names.Count(name => !reads.ContainsKey(name)));
            var sent = new TransactionRead[wanted.Length];
            foreach (var (position, read) in wanted.Index())
            {
                reads.TryAdd(names[position], (read, read.Id));
                sent[position] = willWrite.Contains(names[position]) ? read with { ForUpdate = true } : read;
            }

            return (sent, [.. writes.Select(write => Array.Exists(wanted, read => read.Table == write.Table && (read.Id ?? write.Id) == write.Id) ? write : null)]);
        }
    }

    public void End(TransactionRead[] sent, StoredRecord?[] found)
    {
        lock (gate)
        {
            foreach (var (read, record) in sent.Zip(found).Where(pair => pair.First.Key is not null))
            {
                reads[NameOf(read)] = (read, record?.Id);
            }
        }
    }

    public TransactionCommit Close()
    {
        lock (gate)
        {
            if (!closed)
            {
                closed = true;
                HashSet<(string, string?)> written = [.. writes.Select(write => (write.Table, write.Id))];
                willWrite.UnionWith(reads.Where(read => written.Contains((read.Value.Read.Table, read.Value.FoundId))).Select(read => read.Key));
            }

            return new TransactionCommit([.. writes], [.. reads.Values.Select(entry => entry.Read)]) { Changes = [.. changes] };
        }
    }

    private static string NameOf(TransactionRead read) =>
        read.Key is null ? $"{read.Table}\0{read.Id}" : $"{read.Table}\0\0{read.Key.Name}\0{string.Join('\0', read.Key.Values)}";

    private void CheckRoomFor(int more)
    {
        if (closed)
        {
            throw new InvalidOperationException("The transaction's function has ended. Use its argument only inside it, and await every call.");
        }

        if (writes.Count + changes.Count + reads.Count + more > MostOperations)
        {
            throw new TooLargeException($"A transaction may have at most {MostOperations} operations. Split it into several.");
        }
    }
}
