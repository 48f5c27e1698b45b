using System.Linq.Expressions;
using System.Text.Json.Serialization;
using System.Text.Json.Serialization.Metadata;
using Uniqorn.Contracts;

namespace Uniqorn.Keys;

/// <summary>Finds the places in the JSON that a lambda names. The server sees only those, and runs no code.</summary>
internal sealed class FieldLambda
{
    private readonly JsonContracts contracts;

    // What the lambda's parameter stands for, and that of each Select within it.
    private readonly Dictionary<ParameterExpression, Field> parameters = [];

    public FieldLambda(LambdaExpression lambda, JsonContracts contracts)
    {
        this.contracts = contracts;
        parameters[lambda.Parameters[0]] = new Field([], lambda.Parameters[0].Type);
    }

    /// <summary>The fields of a key.</summary>
    public static string[] PathsOf(LambdaExpression fields, JsonContracts contracts)
    {
        var lambda = new FieldLambda(fields, contracts);
        return [.. lambda.FieldsOf(fields.Body).Select(lambda.KeyPathOf)];
    }

    /// <summary>For a chain of members, such as <c>u.Address.Zip</c>.</summary>
    public Field FieldOf(Expression expression) =>
        expression switch
        {
            ParameterExpression parameter => parameters[parameter],
            MemberExpression { Expression: not null } access => MemberOf(FieldOf(access.Expression), access),
            UnaryExpression cast when KeepsValue(cast) => Cast(FieldOf(cast.Operand), cast.Type),
            _ => throw NoField(),
        };

    private static InvalidRequestException NoField() =>
        new(
            "A key must be a property, such as u => u.Email; one of each element, "
                + "u => u.Emails.Select(e => e.Address); or several, u => new { u.Tenant, u.Login }. "
                + "To ignore case, pass KeyMatch.IgnoreCase. "
                + "For anything else that is computed, give the record a property that computes it."
        );

    /// <summary>Whether it is a cast up or down, or into or out of a box or a nullable.</summary>
    private static bool KeepsValue(UnaryExpression cast)
    {
        var isCast = cast is { NodeType: ExpressionType.Convert or ExpressionType.TypeAs, Method: null };
        var from = JsonContracts.WithoutNullable(cast.Operand.Type);
        var to = JsonContracts.WithoutNullable(cast.Type);
        return isCast && (from.IsAssignableTo(to) || to.IsAssignableTo(from));
    }

    private static bool IsLinq(MethodCallExpression call, params string[] names) =>
        call.Method.DeclaringType == typeof(Enumerable) && names.Contains(call.Method.Name);

    private List<Field> FieldsOf(Expression expression)
    {
        switch (expression)
        {
            case UnaryExpression box when box.Type == typeof(object) && KeepsValue(box):
                return FieldsOf(box.Operand);
            case NewExpression { Arguments.Count: > 0 } composite:
                return [.. composite.Arguments.SelectMany(FieldsOf)];
            case MethodCallExpression copy when IsLinq(copy, nameof(Enumerable.ToArray), nameof(Enumerable.ToList)):
                return FieldsOf(copy.Arguments[0]);
            case MethodCallExpression call when IsLinq(call, nameof(Enumerable.Select), nameof(Enumerable.SelectMany)):
                return FieldsOfEach(call);
            default:
                return [FieldOf(expression)];
        }
    }

    private List<Field> FieldsOfEach(MethodCallExpression select)
    {
        if (select.Arguments is not [var source, LambdaExpression { Parameters: [var element] } selector])
        {
            throw NoField();
        }

        var array = FieldOf(source);

        // With that option, a list is written as an object.
        var preservesReferences = contracts.Options.ReferenceHandler == ReferenceHandler.Preserve;
        if (preservesReferences || array.KindIn(contracts) is not JsonTypeInfoKind.Enumerable)
        {
            throw new InvalidRequestException(
                $"'{array.Path}' is not written to the JSON as an array, so a key cannot select from it. "
                    + "Use a list, and no ReferenceHandler.Preserve."
            );
        }

        parameters[element] = array.Elements(contracts);
        return FieldsOf(selector.Body);
    }

    private Field MemberOf(Field owner, MemberExpression access)
    {
        var isOfNullable = Nullable.GetUnderlyingType(access.Expression!.Type) is not null;
        if (isOfNullable && access.Member.Name is "Value")
        {
            return owner;
        }

        var isObject = owner.KindIn(contracts) is JsonTypeInfoKind.Object;
        var members = isObject ? contracts.MembersOf(contracts.Of(owner.Type)) : [];
        var member = members.FirstOrDefault(member => member.CodeName == access.Member.Name);

        // A key on a property that is not in the JSON would guard nothing.
        if (member is null)
        {
            throw new InvalidRequestException(
                $"'{access.Member.Name}' is not written to the JSON, so a key cannot use it. Choose a property that is."
            );
        }

        return owner.Into(member);
    }

    /// <summary>The members of a derived type are in the JSON only if its base declares it.</summary>
    private Field Cast(Field field, Type to)
    {
        var isDeclared = contracts.WithDerived(contracts.Of(field.Type)).Any(contract => contract.Type == to);
        return isDeclared ? field with { Type = to } : field;
    }

    private string KeyPathOf(Field field)
    {
        if (field.Steps.Length == 0)
        {
            throw NoField();
        }

        var isArray = field.KindIn(contracts) is JsonTypeInfoKind.Enumerable;
        var value = isArray ? field.Elements(contracts) : field;
        if (value.KindIn(contracts) is JsonTypeInfoKind.None)
        {
            return field.Path;
        }

        var name = field.Member?.CodeName ?? "Item";
        var inner = contracts.MembersOf(contracts.Of(value.Type)).FirstOrDefault()?.CodeName ?? "Value";
        var example = isArray ? $"x => x.{name}.Select(e => e.{inner})" : $"x => x.{name}.{inner}";
        throw new InvalidRequestException(
            $"A key needs text, a number, true or false, and a {value.Type.Name} is written as more than that. "
                + $"Name what is in it, as in {example}, or give the type a JsonConverter that writes it as text."
        );
    }
}
