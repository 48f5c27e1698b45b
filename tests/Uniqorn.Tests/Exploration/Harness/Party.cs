using Uniqorn.Grains.Coordinators;
using Uniqorn.Protocol.Storage;
using Uniqorn.Protocol.Wiring;

namespace Uniqorn.Tests.Exploration.Harness;

/// <summary>One process in a simulation: a caller with its own silo.</summary>
internal sealed class Party(string name)
{
    public string Name => name;

    public bool IsDead { get; set; }

    /// <summary>How long its store calls take on average, in milliseconds.</summary>
    public double Distance { get; set; } = 1;

    /// <summary>How far its wall clock is ahead. It stays so when the faults have ended.</summary>
    public TimeSpan Skew { get; set; }

    public required Engine Engine { get; init; }

    public required Connection Connection { get; init; }

    public required Boundary Boundary { get; init; }

    public required TimeProvider Clock { get; init; }

    /// <summary>Gives a shard's store by its name, without a guard.</summary>
    public required Func<string, IStore> StoreOf { get; init; }

    /// <summary>The rows of its region.</summary>
    public required Dictionary<RowKey, Row> Rows { get; init; }
}
