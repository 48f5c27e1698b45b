using Uniqorn.Protocol.Maintenance;
using Uniqorn.Protocol.Records;
using Uniqorn.Protocol.Storage;
using Uniqorn.Protocol.Tables;
using Uniqorn.Protocol.Transactions;

namespace Uniqorn.Protocol;

/// <summary>The whole protocol, put together over a store, a clock and a source of randomness.</summary>
internal sealed class Engine
{
    public Engine(IStore store, TimeProvider clock, ITagSource tags, ISuspects suspects, Timing timing)
    {
        var rows = new Rows(store, tags);
        Statuses = new StatusRows(rows, clock);
        var arbiter = new Arbiter(Statuses, clock, timing);
        var records = new RecordRows(rows, Statuses);
        var index = new KeyIndex(rows, records);
        var locker = new RowLocker(rows, records, index);

        Tables = new TableCatalog(rows);
        Records = new RecordCoordinator(rows, records, index, arbiter, tags, suspects);
        Pages = new RecordPages(rows, records);
        Transactions = new TransactionCoordinator(Statuses, locker, index, arbiter, tags, suspects, clock, timing);
        Cleaner = new Cleaner(rows, records, index, Statuses, locker, arbiter, suspects, clock);
    }

    public TableCatalog Tables { get; }

    public RecordCoordinator Records { get; }

    public RecordPages Pages { get; }

    public TransactionCoordinator Transactions { get; }

    public StatusRows Statuses { get; }

    public Cleaner Cleaner { get; }
}
