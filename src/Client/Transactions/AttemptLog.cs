namespace Uniqorn.Transactions;

/// <summary>What an attempt has read and will write. The function may call it from several tasks at once.</summary>
/// <param name="willWrite">
/// The reads whose records earlier attempts went on to write. Locking those exclusively at once makes rivals for a hot
/// record queue, where with shared locks all but one would be aborted in every round.
/// </param>
internal sealed class AttemptLog(HashSet<string> willWrite)
{
    public const string HasEnded =
        "The transaction's function has ended. Use its argument only inside it, and await every call.";

    private const int MostOperations = 1000;

    private readonly Lock gate = new();
    private readonly List<RecordOperation> writes = [];
    private readonly Dictionary<string, LoggedRead> reads = [];
    private readonly List<CounterChange> changes = [];

    // Where each write and each change stands among both, in the order in which they were made.
    private readonly List<int> writePositions = [];
    private readonly List<int> changePositions = [];
    private volatile bool closed;

    public bool IsClosed => closed;

    public void Add(RecordOperation write)
    {
        lock (gate)
        {
            CheckRoomFor(1);
            writePositions.Add(writes.Count + changes.Count);
            writes.Add(write);
        }
    }

    public void Add(CounterChange change)
    {
        lock (gate)
        {
            CheckRoomFor(1);
            changePositions.Add(writes.Count + changes.Count);
            changes.Add(change);
        }
    }

    /// <summary>A silo counts writes and changes apart. This makes its error count both.</summary>
    public void Renumber(UniqornException error)
    {
        lock (gate)
        {
            var positions = error.Counter is null ? writePositions : changePositions;
            if (error.Operation is { } position)
            {
                error.Operation = positions[position];
            }
        }
    }

    /// <summary>Whether the attempt has read this record.</summary>
    public bool HasRead(string table, string id)
    {
        lock (gate)
        {
            return reads.Values.Any(logged => logged.Read.Table == table && logged.FoundId == id);
        }
    }

    /// <summary>Notes reads before they are sent, since one that fails may still have taken locks.</summary>
    /// <returns>The reads to send, and the buffered writes that may concern them.</returns>
    public (TransactionRead[] Reads, RecordOperation?[] Writes) Begin(TransactionRead[] wanted)
    {
        var names = Array.ConvertAll(wanted, NameOf);
        lock (gate)
        {
            var newReads = names.Count(name => !reads.ContainsKey(name));
            CheckRoomFor(newReads);

            var sent = new TransactionRead[wanted.Length];
            foreach (var (position, read) in wanted.Index())
            {
                var name = names[position];
                reads.TryAdd(name, new LoggedRead(read, FoundId: read.Id));
                sent[position] = willWrite.Contains(name) ? read with { ForUpdate = true } : read;
            }

            return (sent, WritesThatMayConcern(wanted));
        }
    }

    /// <summary>Notes which record each read by key has found.</summary>
    public void End(TransactionRead[] sent, StoredRecord?[] found)
    {
        lock (gate)
        {
            foreach (var (read, record) in sent.Zip(found))
            {
                if (read.Key is not null)
                {
                    reads[NameOf(read)] = new LoggedRead(read, record?.Id);
                }
            }
        }
    }

    /// <summary>
    /// Refuses all further calls of the function, and returns what there is to commit. It may be repeated.
    /// </summary>
    public TransactionCommit Close()
    {
        lock (gate)
        {
            if (!closed)
            {
                closed = true;
                RememberWrittenReads();
            }

            TransactionRead[] allReads = [.. reads.Values.Select(logged => logged.Read)];
            return new TransactionCommit([.. writes], allReads) { Changes = [.. changes] };
        }
    }

    /// <summary>Text that is the same for the same read in every attempt.</summary>
    private static string NameOf(TransactionRead read)
    {
        if (read.Key is null)
        {
            return $"{read.Table}\0{read.Id}";
        }

        var values = string.Join('\0', read.Key.Values);
        return $"{read.Table}\0\0{read.Key.Name}\0{values}";
    }

    private static bool MayConcern(RecordOperation write, TransactionRead[] wanted)
    {
        foreach (var read in wanted)
        {
            // A read by key may lead to any record of its table.
            var mayBeSameId = read.Id is null || read.Id == write.Id;
            if (read.Table == write.Table && mayBeSameId)
            {
                return true;
            }
        }

        return false;
    }

    /// <summary>Each write keeps its position, with null in place of those that concern none of the reads.</summary>
    private RecordOperation?[] WritesThatMayConcern(TransactionRead[] wanted) =>
        [.. writes.Select(write => MayConcern(write, wanted) ? write : null)];

    private void RememberWrittenReads()
    {
        HashSet<(string Table, string? Id)> written = [.. writes.Select(write => (write.Table, write.Id))];
        foreach (var (name, logged) in reads)
        {
            if (written.Contains((logged.Read.Table, logged.FoundId)))
            {
                willWrite.Add(name);
            }
        }
    }

    private void CheckRoomFor(int more)
    {
        if (closed)
        {
            throw new InvalidOperationException(HasEnded);
        }

        if (writes.Count + changes.Count + reads.Count + more > MostOperations)
        {
            throw new TooLargeException(
                $"A transaction may have at most {MostOperations} operations. Split it into several."
            );
        }
    }

    /// <param name="Read">The read.</param>
    /// <param name="FoundId">The id of its record. For a read by key it is null until a record is found.</param>
    private readonly record struct LoggedRead(TransactionRead Read, string? FoundId);
}
