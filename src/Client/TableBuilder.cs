using System.Linq.Expressions;
using Uniqorn.Keys;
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
    ) => Unique(KeyOf(name, fields) with { Match = match, Where = JsonOf(name, where) });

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
    ) => Unique(KeyOf(name, fields) with { Matches = match, Where = JsonOf(name, where) });

    /// <summary>Declares a key by the names in the JSON, for values that have no class of their own.</summary>
    public TableBuilder<T> Unique(KeyDefinition key)
    {
        ArgumentNullException.ThrowIfNull(key);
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

    private KeyDefinition KeyOf(string name, LambdaExpression fields)
    {
        ArgumentNullException.ThrowIfNull(fields);
        return new KeyDefinition(name, Translate(name, () => FieldLambda.PathsOf(fields, json.Contracts)));
    }

    private string JsonOf(string name, LambdaExpression where)
    {
        ArgumentNullException.ThrowIfNull(where);
        return Translate(name, () => WhereLambda.JsonOf(where, json.Contracts));
    }

    private static TResult Translate<TResult>(string key, Func<TResult> translate)
    {
        try
        {
            return translate();
        }
        catch (InvalidRequestException refusal)
        {
            throw new InvalidRequestException($"Key '{key}' of {typeof(T).Name} cannot be declared. {refusal.Message}");
        }
    }
}
