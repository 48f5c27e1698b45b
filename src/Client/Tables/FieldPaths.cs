using System.Linq.Expressions;
using System.Reflection;
using System.Text.Json;

namespace Uniqorn.Tables;

/// <summary>Turns the properties in a lambda into the names that the serializer gives them.</summary>
internal static class FieldPaths
{
    public static string[] Of(LambdaExpression fields, JsonSerializerOptions options) => Unwrap(fields.Body) is NewExpression { Arguments: [_, ..] parts }
        ? [.. parts.Select(part => PathOf(part, options))]
        : [PathOf(fields.Body, options)];

    private static string PathOf(Expression field, JsonSerializerOptions options)
    {
        List<string> steps = [];
        for (field = Unwrap(field); field is MemberExpression { Expression: { } owner } member; field = Unwrap(owner))
        {
            // A key on a property that is not in the JSON would guard nothing.
            var property = options.GetTypeInfo(Unwrap(owner).Type).Properties
                .FirstOrDefault(property => property.Get is not null && (property.AttributeProvider as MemberInfo)?.Name == member.Member.Name);
            steps.Insert(0, property?.Name ?? throw new InvalidRequestException($"'{member.Member.Name}' is not written to the JSON, so it cannot be a key. Choose a property that is."));
        }

        return (field, steps) switch
        {
            (not ParameterExpression, _) or (_, []) => throw new InvalidRequestException("A key must be a property, such as u => u.Email, or several: u => new { u.Tenant, u.Login }."),
            (_, [[not '/', ..] name]) => name,
            _ => string.Concat(steps.Select(step => "/" + step.Replace("~", "~0", StringComparison.Ordinal).Replace("/", "~1", StringComparison.Ordinal))),
        };
    }

    private static Expression Unwrap(Expression expression) =>
        expression is UnaryExpression { NodeType: ExpressionType.Convert } cast && cast.Type == typeof(object) ? cast.Operand : expression;
}
