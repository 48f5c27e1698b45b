using System.Linq.Expressions;
using Uniqorn.Tables;

namespace Uniqorn;

/// <summary>Declares a table's unique keys.</summary>
/// <typeparam name="T">The type of the records' values.</typeparam>
public sealed class TableBuilder<T>
{
    private readonly List<KeyDefinition> keys = [];
    private readonly JsonCodec json;
    private IndexOutagePolicy onIndexOutage;

    internal TableBuilder(JsonCodec json) => this.json = json;

    /// <summary>
    /// Declares a key on a property. A collection gives one key for each element, and a null gives none.
    /// </summary>
    /// <param name="name">The key's name, for lookups and errors.</param>
    /// <param name="fields">
    /// <c>u => u.Email</c>, <c>u => u.Address.Zip</c>, or for a composite key <c>u => new { u.Tenant, u.Login }</c>.
    /// </param>
    /// <param name="match">How text is compared.</param>
    public TableBuilder<T> Unique(string name, Expression<Func<T, object?>> fields, KeyMatch match = KeyMatch.Exact)
    {
        ArgumentNullException.ThrowIfNull(fields);
        var paths = FieldPaths.Of(fields, json.Options);
        return Unique(new KeyDefinition(name, paths, match));
    }

    /// <summary>Declares a key by the names in the JSON, for values that have no class of their own.</summary>
    public TableBuilder<T> Unique(KeyDefinition key)
    {
        keys.Add(key);
        return this;
    }

    /// <summary>
    /// Says what a write does that adds a key whose index shard is down. The default is to refuse it.
    /// </summary>
    public TableBuilder<T> OnIndexOutage(IndexOutagePolicy policy)
    {
        onIndexOutage = policy;
        return this;
    }

    internal TableDefinition Build(string name) => new(name, [.. keys]) { OnIndexOutage = onIndexOutage };
}
