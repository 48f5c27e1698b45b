using System.Linq.Expressions;
using Uniqorn.Keys;
using Uniqorn.Tables;

namespace Uniqorn;

/// <summary>Declares a table's unique keys and its indexes.</summary>
/// <typeparam name="T">The type of the records' values.</typeparam>
public sealed class TableBuilder<T>
{
    private readonly List<KeyDefinition> keys = [];
    private readonly List<IndexDefinition> indexes = [];
    private readonly JsonCodec json;
    private IndexOutagePolicy onIndexOutage;

    internal TableBuilder(JsonCodec json) => this.json = json;

    /// <summary>
    /// Declares a key on a property. A collection gives one key for each element, and a null gives none.
    /// </summary>
    /// <param name="name">The key's name, for lookups and errors.</param>
    /// <param name="fields">
    /// <c>u => u.Email</c>, <c>u => u.Address.Zip</c>, <c>u => u.Emails.Select(e => e.Address)</c>, or for a composite
    /// key <c>u => new { u.Tenant, u.Login }</c>.
    /// </param>
    /// <param name="match">How text is compared.</param>
    public TableBuilder<T> Unique(string name, Expression<Func<T, object?>> fields, KeyMatch match = KeyMatch.Exact) =>
        Unique(KeyOf(name, fields) with { Match = match });

    /// <inheritdoc cref="Unique(string, Expression{Func{T, object}}, KeyMatch[], Expression{Func{T, bool}})"/>
    public TableBuilder<T> Unique(string name, Expression<Func<T, object?>> fields, KeyMatch[] match) =>
        Unique(KeyOf(name, fields) with { Matches = match });

    /// <inheritdoc cref="Unique(string, Expression{Func{T, object}}, KeyMatch[], Expression{Func{T, bool}})"/>
    public TableBuilder<T> Unique(string name, Expression<Func<T, object?>> fields, Expression<Func<T, bool>> where) =>
        Unique(name, fields, KeyMatch.Exact, where);

    /// <inheritdoc cref="Unique(string, Expression{Func{T, object}}, KeyMatch[], Expression{Func{T, bool}})"/>
    public TableBuilder<T> Unique(
        string name,
        Expression<Func<T, object?>> fields,
        KeyMatch match,
        Expression<Func<T, bool>> where
    ) => Unique(KeyOf(name, fields) with { Match = match, Where = JsonOf($"Key '{name}'", where) });

    /// <summary>Declares a key that has a match for each field, or applies only to some records, or both.</summary>
    /// <param name="name">The key's name, for lookups and errors.</param>
    /// <param name="fields">A property, one of each element, or several.</param>
    /// <param name="match">How text is compared: one for all fields, or one for each.</param>
    /// <param name="where">
    /// The records that it applies to, by the values of their properties: <c>u => u.DeletedAt == null</c>. It may use
    /// <c>==</c>, <c>!</c> and <c>&amp;&amp;</c>, and <c>||</c> or <c>Contains</c> for the values of one property.
    /// </param>
    public TableBuilder<T> Unique(
        string name,
        Expression<Func<T, object?>> fields,
        KeyMatch[] match,
        Expression<Func<T, bool>> where
    ) => Unique(KeyOf(name, fields) with { Matches = match, Where = JsonOf($"Key '{name}'", where) });

    /// <summary>Declares a key by the names in the JSON, for values that have no class of their own.</summary>
    public TableBuilder<T> Unique(KeyDefinition key)
    {
        ArgumentNullException.ThrowIfNull(key);
        keys.Add(key);
        return this;
    }

    /// <summary>Declares an index, for <see cref="Table{T}.Query(string, object)"/>.</summary>
    /// <param name="name">The index's name. No key of the table may have it.</param>
    /// <param name="fields">
    /// What a query gives values for, written as for a key. Without any, a query asks every index shard.
    /// </param>
    /// <param name="orderBy">The property that orders the records. Without one, and in a tie, they go by id.</param>
    /// <param name="where">The records that it has, written as for a key.</param>
    /// <param name="orderAs">
    /// What the JSON holds for <paramref name="orderBy"/>, where its type does not tell: for a property with a
    /// converter, or a string that holds a number or a time.
    /// </param>
    /// <param name="match">How the fields compare text: one for all, or one for each. The default is exactly.</param>
    public TableBuilder<T> Index(
        string name,
        Expression<Func<T, object?>>? fields = null,
        Expression<Func<T, object?>>? orderBy = null,
        Expression<Func<T, bool>>? where = null,
        OrderAs? orderAs = null,
        params KeyMatch[] match
    )
    {
        ArgumentNullException.ThrowIfNull(match);
        var label = $"Index '{name}'";
        var index = new IndexDefinition(name, fields is null ? [] : PathsOf(label, fields))
        {
            Matches = match.Length == 0 ? [KeyMatch.Exact] : match,
            Where = where is null ? null : JsonOf(label, where),
        };
        if (orderBy is not null)
        {
            var field = Translate(label, () => OrderLambda.FieldOf(orderBy, json.Contracts));
            var kind = orderAs ?? Translate(label, () => OrderLambda.KindOf(field));
            index = index with { OrderBy = field.Path, OrderAs = kind };
        }

        RequireWritten(index);
        return Index(index);
    }

    /// <summary>Declares an index by the names in the JSON, for values that have no class of their own.</summary>
    public TableBuilder<T> Index(IndexDefinition index)
    {
        ArgumentNullException.ThrowIfNull(index);
        indexes.Add(index);
        return this;
    }

    /// <summary>
    /// Says what a write does that adds a key or an entry whose index shard is down. The default is to refuse it.
    /// </summary>
    public TableBuilder<T> OnIndexOutage(IndexOutagePolicy policy)
    {
        onIndexOutage = policy;
        return this;
    }

    internal TableDefinition Build(string name) =>
        new(name, [.. keys]) { OnIndexOutage = onIndexOutage, Indexes = indexes.Count == 0 ? null : [.. indexes] };

    private KeyDefinition KeyOf(string name, LambdaExpression fields) => new(name, PathsOf($"Key '{name}'", fields));

    /// <summary>A query would silently miss the records whose 0 or false is not in their JSON.</summary>
    private void RequireWritten(IndexDefinition index)
    {
        foreach (var path in index.Fields.Append(index.OrderBy).OfType<string>())
        {
            if (Field.Find(path, typeof(T), json.Contracts).Member is { OmitsDefault: true } member)
            {
                throw new InvalidRequestException(
                    $"Index '{index.Name}' of {typeof(T).Name} cannot be declared. The JSON leaves '{member.CodeName}' "
                        + "out when it has its default. Give it [JsonIgnore(Condition = JsonIgnoreCondition.Never)]."
                );
            }
        }
    }

    private string[] PathsOf(string label, LambdaExpression fields)
    {
        ArgumentNullException.ThrowIfNull(fields);
        return Translate(label, () => FieldLambda.PathsOf(fields, json.Contracts));
    }

    private string JsonOf(string label, LambdaExpression where)
    {
        ArgumentNullException.ThrowIfNull(where);
        return Translate(label, () => WhereLambda.JsonOf(where, json.Contracts));
    }

    private static TResult Translate<TResult>(string label, Func<TResult> translate)
    {
        try
        {
            return translate();
        }
        catch (InvalidRequestException refusal)
        {
            throw new InvalidRequestException($"{label} of {typeof(T).Name} cannot be declared. {refusal.Message}");
        }
    }
}
