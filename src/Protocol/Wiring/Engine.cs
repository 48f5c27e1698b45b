using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Counters;
using Uniqorn.Protocol.Locking;
using Uniqorn.Protocol.Maintenance;
using Uniqorn.Protocol.Queries;
using Uniqorn.Protocol.Records;
using Uniqorn.Protocol.Resharding;
using Uniqorn.Protocol.Routing;
using Uniqorn.Protocol.Storage;
using Uniqorn.Protocol.Tables;
using Uniqorn.Protocol.Transactions;

namespace Uniqorn.Protocol.Wiring;

/// <summary>The whole protocol, put together floor by floor over shards, a clock and a source of randomness.</summary>
internal sealed class Engine
{
    public Engine(
        ShardRouter router,
        TimeProvider clock,
        ITagSource tags,
        ISuspects suspects,
        Timing timing,
        CounterWiring? wiring = null
    )
    {
        // Routing and locking.
        Router = router;
        Rows = new Rows(router, tags);
        Statuses = new StatusRows(Rows, clock);
        var arbiter = new Arbiter(Rows, Statuses, clock, timing);
        var seniority = new Seniority(clock);

        // Tables.
        Definitions = new TableRows(Rows, router);
        var changes = new TableChanges(Definitions, Statuses, router, clock, timing);
        Tables = new TableCatalog(Definitions, changes, new KnownTables(clock, timing), router);

        // Records and queries.
        var records = new RecordRows(Rows, Statuses, seniority);
        var index = new KeyIndex(Rows, records, seniority);
        var local = new LocalIndex(router, records);
        var claimer = new KeyClaimer(index, records, Tables);
        Finder = new RecordFinder(records, index, Hints, local, Tables, suspects);
        var retries = new Retries(arbiter, Tables, tags, clock, timing);
        Records = new RecordCoordinator(records, Finder, claimer, retries, tags, suspects);
        Pages = new RecordPages(Rows, records, Tables);
        Queries = new QueryPages(Rows, records, Tables, suspects);

        // Counters.
        Counters = new CounterEngine(
            wiring ?? CounterWiring.Alone,
            Rows,
            Statuses,
            arbiter,
            seniority,
            tags,
            clock,
            timing
        );

        // Transactions.
        var locker = new RecordLocker(records);
        var keyLocker = new KeyLocker(index, local, locker);
        var releaser = new LockReleaser(records, index);
        Looker = new Looker(records, index, Tables);
        Receipts = new Receipts(records, locker, clock, timing);
        var preparer = new CommitPreparer(locker, claimer, Tables, Counters.Coordinator, Receipts);
        var finisher = new CommitFinisher(releaser, Counters.Coordinator, suspects);
        Transactions = new TransactionCoordinator(Statuses, ReaderFor, Receipts, arbiter, tags, seniority);
        Committer = new Committer(Statuses, preparer, finisher, releaser, Tables, arbiter, tags);

        // Resharding.
        var epochs = new Epochs(router, tags);
        Moves = new MovePlanner(router, epochs, tags, clock);
        var move = new MoveJob(router, epochs, Definitions, clock);

        // Maintenance.
        var upkeep = new CounterUpkeep(Counters.Topology, Rows, arbiter, Counters.Route);
        var keyCleaner = new KeyCleaner(index, arbiter);
        var recordCleaner = new RecordCleaner(records, releaser, arbiter, clock);
        var statusCleaner = new StatusCleaner(Statuses, records, releaser, Counters.Coordinator, suspects, clock);
        Cleaner = new Cleaner(keyCleaner, recordCleaner, statusCleaner, upkeep);
        Auditor = new Auditor(records, index, Tables, upkeep);
        Upgrade = new FormatUpgrade(router, tags);
        Violations = new Violations(Rows, records, index, Tables);

        var planner = new RepairPlanner(router, index, Tables);
        var holds = new RecordHolds(Transactions, Committer, records, locker, arbiter, clock, timing);
        var repairer = new Repairer(records, planner, claimer, Tables, holds, arbiter, suspects, clock, timing);
        var visitor = new RowVisitor(Auditor, repairer, Cleaner, tags, clock);
        Jobs = new Jobs(Rows, Statuses, new JobTables(Definitions, Tables, Violations), visitor, move, clock, timing);

        AttemptReader ReaderFor(Attempt attempt, Contender contender) =>
            new(attempt, contender, records, locker, keyLocker, Tables);
    }

    public ShardRouter Router { get; }

    public Rows Rows { get; }

    public StatusRows Statuses { get; }

    public TableRows Definitions { get; }

    public TableCatalog Tables { get; }

    public KeyHints Hints { get; } = new();

    public RecordFinder Finder { get; }

    public RecordCoordinator Records { get; }

    public RecordPages Pages { get; }

    public QueryPages Queries { get; }

    public CounterEngine Counters { get; }

    public Looker Looker { get; }

    public Receipts Receipts { get; }

    public TransactionCoordinator Transactions { get; }

    public Committer Committer { get; }

    public Cleaner Cleaner { get; }

    public Auditor Auditor { get; }

    public Violations Violations { get; }

    public Jobs Jobs { get; }

    public MovePlanner Moves { get; }

    public FormatUpgrade Upgrade { get; }
}
