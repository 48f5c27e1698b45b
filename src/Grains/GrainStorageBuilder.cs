using Uniqorn.Grains.GrainStorage;

namespace Uniqorn;

/// <summary>Declares the states that one grain storage provider keeps.</summary>
public sealed class GrainStorageBuilder
{
    internal GrainStorageBuilder() { }

    internal List<DeclaredState> States { get; } = [];

    /// <summary>
    /// Keeps the states of this type in a table, one record for each. Its keys hold across all grains that use it.
    /// </summary>
    /// <typeparam name="T">The <c>T</c> of an <c>IPersistentState&lt;T&gt;</c> or a <c>Grain&lt;T&gt;</c>.</typeparam>
    /// <param name="table">The table's name.</param>
    /// <param name="configure">Declares its keys and indexes.</param>
    /// <param name="stateName">If given, only the states of this name go there.</param>
    public GrainStorageBuilder State<T>(
        string table,
        Action<TableBuilder<T>>? configure = null,
        string? stateName = null
    )
    {
        ArgumentException.ThrowIfNullOrEmpty(table);
        if (States.Exists(state => state.Type == typeof(T) && state.StateName == stateName))
        {
            throw new InvalidOperationException(
                $"The state {typeof(T).Name} is declared twice. To keep it in two tables, give each a stateName."
            );
        }

        States.Add(new DeclaredState(typeof(T), stateName, db => db.Declare(table, configure)));
        return this;
    }
}
