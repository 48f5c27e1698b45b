using Orleans.Serialization.Serializers;
using Orleans.Storage;
using Uniqorn.GrainStates;

namespace Uniqorn.Grains.GrainStorage;

/// <summary>Grain state as records. A state's ETag is its record's, and is null while it has none.</summary>
internal sealed class UniqornGrainStorage : IGrainStorage
{
    private readonly Dictionary<(Type Type, string? StateName), StateTable> tables = [];
    private readonly StateTable longIds;
    private readonly IActivatorProvider activators;
    private readonly UniqornClient db;
    private readonly string name;

    /// <param name="name">The provider's name.</param>
    /// <param name="states">What it keeps.</param>
    /// <param name="db">A client that works without grains, because a silo that is stopping activates none.</param>
    /// <param name="activators">Makes the state of a grain that has stored none, as Orleans does.</param>
    public UniqornGrainStorage(
        string name,
        IEnumerable<DeclaredState> states,
        UniqornClient db,
        IActivatorProvider activators
    )
    {
        this.name = name;
        this.db = db;
        this.activators = activators;
        longIds = new StateTable(db, new TableDefinition(StateAddress.LongIdTable, Keys: []));
        foreach (var state in states)
        {
            tables[(state.Type, state.StateName)] = new StateTable(db, state.DefinitionBy(db));
        }
    }

    public IEnumerable<TableDefinition> Definitions => tables.Values.Select(table => table.Definition);

    public Task ReadStateAsync<T>(string stateName, GrainId grainId, IGrainState<T> grainState) =>
        ReadStateAsync(stateName, grainId, grainState, CancellationToken.None);

    public Task WriteStateAsync<T>(string stateName, GrainId grainId, IGrainState<T> grainState) =>
        WriteStateAsync(stateName, grainId, grainState, CancellationToken.None);

    public Task ClearStateAsync<T>(string stateName, GrainId grainId, IGrainState<T> grainState) =>
        ClearStateAsync(stateName, grainId, grainState, CancellationToken.None);

    public Task ReadStateAsync<T>(
        string stateName,
        GrainId grainId,
        IGrainState<T> grainState,
        CancellationToken cancellationToken
    ) => HandBackAsync(ReadAsync(stateName, grainId, grainState, cancellationToken));

    public Task WriteStateAsync<T>(
        string stateName,
        GrainId grainId,
        IGrainState<T> grainState,
        CancellationToken cancellationToken
    ) => HandBackAsync(WriteAsync(stateName, grainId, grainState, cancellationToken));

    public Task ClearStateAsync<T>(
        string stateName,
        GrainId grainId,
        IGrainState<T> grainState,
        CancellationToken cancellationToken
    ) => HandBackAsync(ClearAsync(stateName, grainId, grainState, cancellationToken));

    /// <summary>
    /// A caller outside a grain would go on in the thread that answers a batch. If it blocked there on its next call,
    /// that call would never leave.
    /// </summary>
    private static async Task HandBackAsync(Task call)
    {
        try
        {
            await call;
        }
        finally
        {
            var isOutsideGrain = TaskScheduler.Current == TaskScheduler.Default;
            if (isOutsideGrain)
            {
                await Task.Yield();
            }
        }
    }

    private static InconsistentStateException Outdated(
        string stateName,
        GrainId grain,
        string? eTag,
        Exception cause
    ) =>
        new(
            $"The state '{stateName}' of grain {grain} has changed since this activation read it. Nothing was stored.",
            storedEtag: "unknown",
            currentEtag: eTag,
            cause
        );

    private async Task ReadAsync<T>(
        string stateName,
        GrainId grainId,
        IGrainState<T> grainState,
        CancellationToken cancellationToken
    )
    {
        var table = await OpenAsync<T>(stateName, cancellationToken);
        var record = await table.GetAsync(new StateAddress(grainId, stateName).RecordId, cancellationToken);
        if (record is null)
        {
            Reset(grainState);
            return;
        }

        grainState.State = record.Value;
        grainState.ETag = record.ETag;
        grainState.RecordExists = true;
    }

    private async Task WriteAsync<T>(
        string stateName,
        GrainId grainId,
        IGrainState<T> grainState,
        CancellationToken cancellationToken
    )
    {
        var table = await OpenAsync<T>(stateName, cancellationToken);
        var address = new StateAddress(grainId, stateName);
        var write = WriteOf(table.Name, address.RecordId, grainState);
        if (address.IsLong)
        {
            await StoreLongIdAsync(address, cancellationToken);
        }

        try
        {
            var record = await db.Connection.WriteAsync(write, idempotencyKey: null, cancellationToken);
            grainState.ETag = record!.ETag;
            grainState.RecordExists = true;
        }
        catch (DuplicateKeyException taken)
        {
            throw new DuplicateStateKeyException(taken.Message, table.Name, taken.Key);
        }
        catch (UniqornException error) when (error is AlreadyExistsException or StaleETagException or NotFoundException)
        {
            throw Outdated(stateName, grainId, grainState.ETag, error);
        }
    }

    private async Task ClearAsync<T>(
        string stateName,
        GrainId grainId,
        IGrainState<T> grainState,
        CancellationToken cancellationToken
    )
    {
        // No ETag is this, so a grain that has seen no record cannot delete one.
        const string NoETag = "none";

        var table = await OpenAsync<T>(stateName, cancellationToken);
        var id = new StateAddress(grainId, stateName).RecordId;
        var hasSeenRecord = !string.IsNullOrEmpty(grainState.ETag);
        try
        {
            await table.DeleteAsync(id, hasSeenRecord ? grainState.ETag : NoETag, cancellationToken: cancellationToken);
        }
        catch (NotFoundException) when (!hasSeenRecord)
        {
            // There is nothing to clear.
        }
        catch (UniqornException error) when (error is StaleETagException or NotFoundException)
        {
            throw Outdated(stateName, grainId, grainState.ETag, error);
        }

        Reset(grainState);
    }

    private RecordOperation WriteOf<T>(string table, string id, IGrainState<T> grainState)
    {
        var value = StateJson.ToJson(grainState.State, db.JsonOptions);
        if (string.IsNullOrEmpty(grainState.ETag))
        {
            return new RecordOperation(RecordOperationKind.Create, table, id, value);
        }

        return new RecordOperation(RecordOperationKind.Replace, table, id, value, grainState.ETag);
    }

    private ValueTask<Table<T>> OpenAsync<T>(string stateName, CancellationToken cancellation)
    {
        // A table for all other types would seem to lose their states on the day that one of them is declared.
        var table = tables.GetValueOrDefault((typeof(T), stateName)) ?? tables.GetValueOrDefault((typeof(T), null));
        if (table is null)
        {
            throw new InvalidOperationException(
                $"The grain storage '{name}' has no table for the state '{stateName}' of type {typeof(T)}. "
                    + "Declare one with State<T>(table) in AddUniqornGrainStorage."
            );
        }

        return table.OpenAsync<T>(cancellation);
    }

    /// <summary>It comes before the state, so that whoever finds the state can name its grain.</summary>
    private async Task StoreLongIdAsync(StateAddress address, CancellationToken cancellation)
    {
        var table = await longIds.OpenAsync<string>(cancellation);
        if (await table.GetAsync(address.RecordId, cancellation) is null)
        {
            await table.UpsertAsync(address.RecordId, address.Text, cancellationToken: cancellation);
        }
    }

    private void Reset<T>(IGrainState<T> grainState)
    {
        grainState.State = activators.GetActivator<T>().Create();
        grainState.ETag = null;
        grainState.RecordExists = false;
    }
}
