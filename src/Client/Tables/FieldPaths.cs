using System.Linq.Expressions;
using System.Reflection;
using System.Text.Json;

namespace Uniqorn.Tables;

/// <summary>Turns the properties in a lambda into the names that the serializer gives them.</summary>
internal static class FieldPaths
{
    public static string[] Of(LambdaExpression fields, JsonSerializerOptions options)
    {
        if (Unwrap(fields.Body) is NewExpression composite && composite.Arguments.Count > 0)
        {
            return [.. composite.Arguments.Select(part => PathOf(part, options))];
        }

        return [PathOf(fields.Body, options)];
    }

    /// <summary>A property's name, or a JSON Pointer where a name will not do.</summary>
    private static string PathOf(Expression field, JsonSerializerOptions options)
    {
        var steps = StepsTo(field, options);
        if (steps.Count == 1 && !LooksLikePointer(steps[0]))
        {
            return steps[0];
        }

        return string.Concat(steps.Select(PointerStep));
    }

    /// <summary>The names in the JSON, from the lambda's parameter down to the field.</summary>
    private static List<string> StepsTo(Expression field, JsonSerializerOptions options)
    {
        List<string> steps = [];
        var current = Unwrap(field);
        while (current is MemberExpression { Expression: not null } access)
        {
            var owner = Unwrap(access.Expression);
            steps.Insert(0, JsonNameOf(access.Member, owner.Type, options));
            current = owner;
        }

        if (current is not ParameterExpression || steps.Count == 0)
        {
            throw new InvalidRequestException(
                "A key must be a property, such as u => u.Email, or several: u => new { u.Tenant, u.Login }."
            );
        }

        return steps;
    }

    private static string JsonNameOf(MemberInfo member, Type owner, JsonSerializerOptions options)
    {
        foreach (var property in options.GetTypeInfo(owner).Properties)
        {
            var isWritten = property.Get is not null;
            if (isWritten && property.AttributeProvider is MemberInfo source && source.Name == member.Name)
            {
                return property.Name;
            }
        }

        // A key on a property that is not in the JSON would guard nothing.
        throw new InvalidRequestException(
            $"'{member.Name}' is not written to the JSON, so it cannot be a key. Choose a property that is."
        );
    }

    // The empty text is a pointer too: the one to the whole value.
    private static bool LooksLikePointer(string name) => name.Length == 0 || name[0] == '/';

    /// <summary>Escapes a name as RFC 6901 says. The tilde goes first, because the escape of a slash has one.</summary>
    private static string PointerStep(string name)
    {
        var escaped = name.Replace("~", "~0", StringComparison.Ordinal);
        return "/" + escaped.Replace("/", "~1", StringComparison.Ordinal);
    }

    /// <summary>Takes off the cast to <see cref="object"/> that the compiler puts around a value type.</summary>
    private static Expression Unwrap(Expression expression)
    {
        if (expression is UnaryExpression { NodeType: ExpressionType.Convert } cast && cast.Type == typeof(object))
        {
            return cast.Operand;
        }

        return expression;
    }
}
