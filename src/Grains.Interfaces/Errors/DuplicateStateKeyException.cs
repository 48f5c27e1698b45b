using Orleans.Storage;

namespace Uniqorn;

/// <summary>
/// A grain's state was not written, because another holds one of its keys. The state in memory still has the refused
/// value. So if the grain lets this escape, Orleans deactivates it, and the next call finds the stored state.
/// </summary>
/// <remarks>Orleans would wrap a <see cref="DuplicateKeyException"/>, and then nobody could catch it by type.</remarks>
/// <param name="message">The cause and the next step.</param>
/// <param name="table">The state's table.</param>
/// <param name="key">The key's name.</param>
[GenerateSerializer, Alias("uniqorn.error.duplicate-state-key")]
public sealed class DuplicateStateKeyException(string message, string table, string key)
    : InconsistentStateException(message)
{
    /// <summary>The table that holds the state.</summary>
    [Id(0)]
    public string Table { get; } = table;

    /// <summary>The name of the key, not its value.</summary>
    [Id(1)]
    public string Key { get; } = key;
}
