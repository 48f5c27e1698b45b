using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Counters;
using Uniqorn.Protocol.Counters.Regions;
using Uniqorn.Protocol.Counters.Replica;
using Uniqorn.Protocol.Keys;
using Uniqorn.Protocol.Locking;
using Uniqorn.Protocol.Records;
using Uniqorn.Protocol.Storage;
using Uniqorn.Protocol.Tables;
using Uniqorn.Protocol.Transactions;
using Uniqorn.Protocol.Wiring;

namespace Uniqorn.Grains.Coordinators;

/// <summary>Translates between the contract's messages and the protocol's types.</summary>
internal static class Messages
{
    public static T Required<T>(T? value, string what)
        where T : class => value ?? throw Failure.Invalid($"{what} is missing.");

    public static Table ToTable(this TableDefinition? definition) => Table.Define(
        Required(definition, "The table's definition").Name,
        Required(definition!.Keys, "The list of keys").Select(key => (Required(key, "A key's definition").Name, (IReadOnlyList<string>)key.Fields, Defined(key.Match) is KeyMatch.IgnoreCase)),
        Defined(definition.OnIndexOutage) is IndexOutagePolicy.Accept);

    public static TableDefinition ToDefinition(this Table table) =>
        new(table.Name, [.. table.Rules.Select(rule => new KeyDefinition(rule.Name, [.. rule.Fields], rule.IgnoreCase ? KeyMatch.IgnoreCase : KeyMatch.Exact) { State = (KeyState)rule.State })])
        {
            OnIndexOutage = table.AcceptsOutage ? IndexOutagePolicy.Accept : IndexOutagePolicy.Refuse,
        };

    public static KeyAddress AddressOf(this Table table, KeyLookup? key) => table.AddressOf(
        Required(key, "The key").Name,
        Array.ConvertAll(Required(key!.Values, "The key's list of values"), value => new KeyText(value.Text, value.IsNumber)));

    public static async ValueTask<Operation> ToOperationAsync(this RecordOperation? operation, Engine engine) =>
        await engine.Tables.UseAsync(Required(operation, "An operation").Table, table => Task.FromResult(operation!.ToOperation(table, engine)));

    public static Operation ToOperation(this RecordOperation operation, Table table, Engine engine) => new(
        engine.Router,
        operation.Kind switch
        {
            RecordOperationKind.Get => OperationKind.Get,
            RecordOperationKind.Check => OperationKind.Check,
            RecordOperationKind.Create => OperationKind.Create,
            RecordOperationKind.Replace => OperationKind.Replace,
            RecordOperationKind.Patch => OperationKind.Patch,
            RecordOperationKind.Delete => OperationKind.Delete,
            var other => throw Undefined(other),
        },
        table,
        operation.Id,
        operation.Value,
        operation.IfMatch);

    public static async ValueTask<Read> ToReadAsync(this TransactionRead? read, TableCatalog tables) => await tables.UseAsync(Required(read, "A read").Table, table =>
    {
        var mode = read!.ForUpdate ? LockMode.Exclusive : LockMode.Shared;
        return Task.FromResult<Read>(read.Key is null ? new ReadById(new RecordAddress(table.Name, Limits.CheckId(read.Id)), mode) : new ReadByKey(table, table.AddressOf(read.Key), mode));
    });

    public static StoredRecord? ToRecord(this Content? content, string id) => content is null ? null : new(id, content.ETagText, content.Value) { AwaitingRepair = content.AwaitsRepair };

    public static StoredRecord? ToRecord(this RecordView? view) => view?.Content.ToRecord(view.Address.Id);

    public static StoredRecord?[] ToRecords(this IEnumerable<ResultRecord?> records) => [.. records.Select(record => record?.Content.ToRecord(record.Id))];

    public static TransactionResult? ToResult(this Outcome? outcome) => outcome is null ? null : new(outcome.Records.ToRecords(), outcome.Returned) { Values = Array.ConvertAll(outcome.Values, long.CreateSaturating) };

    public static Step ToStep(this CounterChange? change) => new(
        Required(change, "A change").Counter, Defined(change!.Kind) is CounterChangeKind.Increment ? Direction.Up : Direction.Down, change.Amount, Defined(change.Scope) is CounterScope.Global);

    public static CounterState ToMessage(this BoundedCounter counter, string name, Topology topology)
    {
        return new CounterState(name, long.CreateSaturating(counter.Value), counter.Settings.Min, counter.Settings.Max, [.. counter.Regions.Union(topology.All)
            .Order(StringComparer.Ordinal)
            .Select(region => new RegionRights(region is "" ? "local" : region, RightsOf(region, Direction.Down), RightsOf(region, Direction.Up)))]);

        ulong? RightsOf(string region, Direction direction) => counter.Settings.BoundOf(direction) is null ? null : ulong.CreateSaturating(counter.RightsOf(region, direction));
    }

    public static Attempt ToAttempt(this TransactionAttempt? attempt) =>
        new(Tag.From(Required(attempt, "The attempt").Id), new Priority(attempt!.Started, attempt.Tiebreak), attempt.Number);

    public static TransactionAttempt ToMessage(this Attempt attempt) => new(attempt.Id.ToGuid(), attempt.Priority.Started, attempt.Priority.Tiebreak, attempt.Number);

    public static Idempotency ToIdempotency(this IdempotentRequest? request) => new(Required(request, "The request's idempotency key").Key, request!.Fingerprint);

    private static T Defined<T>(T value)
        where T : struct, Enum => Enum.IsDefined(value) ? value : throw Undefined(value);

    private static FailureException Undefined<T>(T value) => Failure.Invalid($"{value} is not a {typeof(T).Name} that this silo knows.");
}
