using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Counters;
using Uniqorn.Protocol.Locking;
using Uniqorn.Protocol.Maintenance;
using Uniqorn.Protocol.Records;
using Uniqorn.Protocol.Routing;
using Uniqorn.Protocol.Storage;
using Uniqorn.Protocol.Tables;
using Uniqorn.Protocol.Transactions;

namespace Uniqorn.Protocol.Wiring;

/// <summary>The whole protocol, put together over shards, a clock and a source of randomness.</summary>
internal sealed class Engine
{
    public Engine(ShardRouter router, TimeProvider clock, ITagSource tags, ISuspects suspects, Timing timing, CounterWiring? wiring = null)
    {
        Router = router;
        Rows = new Rows(router, tags);
        Statuses = new StatusRows(Rows, clock);
        Definitions = new TableRows(Rows, router);
        Tables = new TableCatalog(Definitions, router);
        var arbiter = new Arbiter(Statuses, clock, timing);
        var records = new RecordRows(Rows, Statuses);
        var index = new KeyIndex(Rows, records);
        var local = new LocalIndex(router, records);
        var locker = new RowLocker(Rows, records, index, local);

        Counters = new CounterEngine(wiring ?? CounterWiring.Alone, Rows, Statuses, arbiter, tags, clock, timing);
        Records = new RecordCoordinator(Rows, records, index, local, Tables, arbiter, tags, suspects);
        Pages = new RecordPages(Rows, records);
        Transactions = new TransactionCoordinator(Statuses, locker, index, Tables, Counters.Coordinator, arbiter, tags, suspects, clock, timing);
        var upkeep = new CounterUpkeep(Counters.Topology, Rows, arbiter, Counters.Route);
        Cleaner = new Cleaner(Rows, records, index, Statuses, locker, Counters, upkeep, arbiter, suspects, clock);
        Auditor = new Auditor(records, index, Tables, upkeep);
        Repairer = new Repairer(Rows, router, records, index, Tables, arbiter, suspects, clock, timing);
        Violations = new Violations(Rows, records, index, Tables);
        Jobs = new Jobs(Rows, Definitions, Tables, Auditor, Repairer, Violations, Cleaner, tags, clock, timing);
    }

    public ShardRouter Router { get; }

    public Rows Rows { get; }

    public TableRows Definitions { get; }

    public TableCatalog Tables { get; }

    public RecordCoordinator Records { get; }

    public RecordPages Pages { get; }

    public TransactionCoordinator Transactions { get; }

    public CounterEngine Counters { get; }

    public StatusRows Statuses { get; }

    public Cleaner Cleaner { get; }

    public Auditor Auditor { get; }

    public Repairer Repairer { get; }

    public Violations Violations { get; }

    public Jobs Jobs { get; }
}
