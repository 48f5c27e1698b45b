namespace Uniqorn;

/// <summary>What a counter is created with. It needs at least one bound.</summary>
/// <param name="Min">The value never goes below this.</param>
/// <param name="Max">The value never goes above this.</param>
/// <param name="Initial">The first value. The default is 0, or the bound that is nearest to it.</param>
[GenerateSerializer, Immutable, Alias("uniqorn.counter-definition")]
public sealed record CounterDefinition(
    [property: Id(0)] long? Min = null,
    [property: Id(1)] long? Max = null,
    [property: Id(2)] long? Initial = null
);

/// <summary>A counter, as one region knows it.</summary>
/// <param name="Name">Its name.</param>
/// <param name="Value">Exact where there is one region. Otherwise it lacks what the others have not yet told.</param>
/// <param name="Min">Its lower bound.</param>
/// <param name="Max">Its upper bound.</param>
/// <param name="Rights">What each region may spend by itself.</param>
[GenerateSerializer, Immutable, Alias("uniqorn.counter-state")]
public sealed record CounterState(
    [property: Id(0)] string Name,
    [property: Id(1)] long Value,
    [property: Id(2)] long? Min,
    [property: Id(3)] long? Max,
    [property: Id(4)] RegionRights[] Rights
);

/// <summary>How far one region may move a counter without asking another.</summary>
/// <param name="Region">The region; "local" where it has no name.</param>
/// <param name="Decrement">Null without a lower bound.</param>
/// <param name="Increment">Null without an upper bound.</param>
[GenerateSerializer, Immutable, Alias("uniqorn.region-rights")]
public sealed record RegionRights(
    [property: Id(0)] string Region,
    [property: Id(1)] ulong? Decrement,
    [property: Id(2)] ulong? Increment
);

/// <summary>An increment or a decrement.</summary>
/// <param name="Counter">The counter's name.</param>
/// <param name="Kind">Which way.</param>
/// <param name="Amount">At least 1.</param>
/// <param name="Scope">What to do if this region lacks the rights.</param>
[GenerateSerializer, Immutable, Alias("uniqorn.counter-change")]
public sealed record CounterChange(
    [property: Id(0)] string Counter,
    [property: Id(1)] CounterChangeKind Kind,
    [property: Id(2)] long Amount,
    [property: Id(3)] CounterScope Scope = CounterScope.Global
);

/// <summary>The kinds of <see cref="CounterChange"/>.</summary>
[GenerateSerializer, Alias("uniqorn.counter-change-kind")]
public enum CounterChangeKind
{
    /// <summary>Lowers the value.</summary>
    Decrement = 0,

    /// <summary>Raises the value.</summary>
    Increment = 1,
}

/// <summary>What a change does if its region lacks the rights.</summary>
[GenerateSerializer, Alias("uniqorn.counter-scope")]
public enum CounterScope
{
    /// <summary>It fetches them from other regions.</summary>
    Global = 0,

    /// <summary>It fails with <see cref="RightsElsewhereException"/>.</summary>
    Local = 1,
}
