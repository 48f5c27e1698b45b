using Uniqorn.Delivery;

namespace Uniqorn;

/// <summary>Takes several calls of <see cref="IRecordGrain"/> in one message. Each runs and ends by itself.</summary>
[Alias("uniqorn.gather")]
internal interface IGatherGrain : IGrainWithIntegerKey
{
    /// <summary>The name of the grain type, by which a client tells whether a silo has it.</summary>
    const string TypeName = "uniqorn.gather";

    /// <param name="calls">The calls.</param>
    /// <param name="caller">Gets the answers that would otherwise wait for a slow call.</param>
    /// <returns>The answers that the caller is not known to have.</returns>
    [Alias("run"), AnyGateway]
    [return: Immutable]
    Task<RecordAnswer[]> RunAsync([Immutable] RecordCall[] calls, IEarlyAnswers caller);
}

/// <summary>The client's side of <see cref="IGatherGrain"/>.</summary>
[Alias("uniqorn.early-answers")]
internal interface IEarlyAnswers : IGrainObserver
{
    [Alias("take")]
    Task TakeAsync([Immutable] RecordAnswer[] answers);
}

/// <summary>One call of <see cref="IRecordGrain"/>. Which it is follows from what it has.</summary>
[GenerateSerializer, Immutable, Alias("uniqorn.record-call")]
internal sealed record RecordCall
{
    /// <summary>No other call of its client has it.</summary>
    [Id(0)]
    public required long Number { get; init; }

    [Id(1)]
    public RecordOperation? Write { get; init; }

    [Id(2)]
    public string? Table { get; init; }

    [Id(3)]
    public string? Id { get; init; }

    [Id(4)]
    public KeyLookup? Key { get; init; }

    /// <summary>Whether the key's holder is deleted, and not read.</summary>
    [Id(5)]
    public bool Deletes { get; init; }

    [Id(6)]
    public string? IfMatch { get; init; }

    /// <summary>Hands the caller its answer. It is not sent, so only a silo in the caller's process has it.</summary>
    [field: NonSerialized]
    public Action<RecordAnswer>? AnswerInProcess { get; set; }

    public bool Reads => Write is null && !Deletes;

    /// <summary>Whether its record gets the very value that the caller has, so that the answer can do without.</summary>
    public bool HasValueOfAnswer =>
        Write?.Kind is RecordOperationKind.Create or RecordOperationKind.Replace or RecordOperationKind.Upsert;

    public Task SendTo(IRecordGrain grain)
    {
        if (Write is not null)
        {
            return grain.WriteAsync(Write);
        }

        if (Key is null)
        {
            return grain.GetAsync(Table!, Id!);
        }

        return Deletes ? grain.DeleteByKeyAsync(Table!, Key, IfMatch) : grain.FindAsync(Table!, Key);
    }
}

/// <summary>What the call with this number returned or threw.</summary>
[GenerateSerializer, Immutable, Alias("uniqorn.record-answer")]
internal sealed record RecordAnswer(
    [property: Id(0)] long Number,
    [property: Id(1)] StoredRecord? Record,
    [property: Id(2)] Exception? Error
)
{
    /// <summary>The answer in the task that <see cref="RecordCall.SendTo"/> gave, which has ended.</summary>
    public static RecordAnswer In(Task ended, RecordCall call)
    {
        if (!ended.IsCompletedSuccessfully)
        {
            var error = ended.Exception?.InnerException ?? new OperationCanceledException();
            return new RecordAnswer(call.Number, Record: null, error);
        }

        var record = (ended as Task<StoredRecord?>)?.Result;
        if (record is not null && call.HasValueOfAnswer)
        {
            record = record with { Value = default };
        }

        return new RecordAnswer(call.Number, record, Error: null);
    }
}
