using System.Collections;
using System.Linq.Expressions;
using System.Text.Json.Nodes;
using Uniqorn.Contracts;

namespace Uniqorn.Keys;

/// <summary>
/// Turns the condition of a partial key into its "where": for each field, the values that it may have.
/// </summary>
internal sealed class WhereLambda(FieldLambda fields, ParameterExpression record)
{
    public static string JsonOf(LambdaExpression where, JsonContracts contracts)
    {
        var lambda = new WhereLambda(new FieldLambda(where, contracts), where.Parameters[0]);
        var json = new JsonObject();
        foreach (var test in lambda.AllOf(where.Body))
        {
            var values = ValuesOf(test);
            var isFirst = json.TryAdd(test.Field.Path, values.Count == 1 ? values[0] : new JsonArray([.. values]));
            if (!isFirst)
            {
                throw CannotTranslate();
            }
        }

        return json.ToJsonString();
    }

    private static InvalidRequestException CannotTranslate() =>
        new(
            "A key's condition can only say which values some properties have, each property once: "
                + "u => u.DeletedAt == null && !u.IsGuest "
                + "&& (u.Status == Status.Active || u.Status == Status.Invited). For any other test, such as != or <, "
                + "give the record a bool property that computes it, and name that."
        );

    private static List<JsonNode?> ValuesOf(Test test)
    {
        var member = test.Field.Member ?? throw CannotTranslate();
        var values = test.Values.Select(value => AsTypeOf(member, value)).ToList();
        if (!values.TrueForAll(value => value is null || HasOneSpelling(member, value)))
        {
            throw CannotTranslate();
        }

        var json = values.ConvertAll(value => value is null ? null : member.Write(value));
        if (json.Exists(node => node is JsonObject or JsonArray))
        {
            throw CannotTranslate();
        }

        // A record that lacks the member reads as its default, and some options never write that.
        if (member.Default is { } missing && values.Contains(missing))
        {
            json.Add(null);
        }

        return json;
    }

    /// <summary>Equal times can be written differently, and the silo compares what is written.</summary>
    private static bool HasOneSpelling(Member member, object value) =>
        member.Takes(value) && value is not (DateTime or DateTimeOffset);

    /// <summary>The silo would not use it.</summary>
    private static bool HasOwnComparer(IEnumerable list)
    {
        var property = list.GetType().GetProperty("Comparer") ?? list.GetType().GetProperty("KeyComparer");
        return property?.GetValue(list) is StringComparer comparer && comparer != StringComparer.Ordinal;
    }

    /// <summary>The compiler compares an enum or a character as a number.</summary>
    private static object? AsTypeOf(Member member, object? value)
    {
        var type = JsonContracts.WithoutNullable(member.Type);
        if (value is null || type.IsInstanceOfType(value))
        {
            return value;
        }

        if (type.IsEnum)
        {
            return Enum.ToObject(type, value);
        }

        return type == typeof(char) ? (char)(int)value : value;
    }

    /// <summary>As the compiler's own casts do. One that may round changes what the condition means.</summary>
    private static bool Widens(UnaryExpression cast)
    {
        var from = Type.GetTypeCode(JsonContracts.WithoutNullable(cast.Operand.Type));
        var to = Type.GetTypeCode(JsonContracts.WithoutNullable(cast.Type));
        return cast is { NodeType: ExpressionType.Convert, Method: null } && from <= to;
    }

    private static Expression WithoutCasts(Expression expression)
    {
        while (expression is UnaryExpression cast && Widens(cast))
        {
            expression = cast.Operand;
        }

        return expression;
    }

    /// <summary>C# makes a span of an array before it asks what that contains.</summary>
    private static Expression WithoutSpan(Expression list) =>
        list switch
        {
            MethodCallExpression { Type.IsByRefLike: true, Arguments: [var array] } => array,
            UnaryExpression { Type.IsByRefLike: true } cast => cast.Operand,
            _ => list,
        };

    private List<Test> AllOf(Expression condition)
    {
        if (condition is BinaryExpression { NodeType: ExpressionType.AndAlso } both)
        {
            return [.. AllOf(both.Left), .. AllOf(both.Right)];
        }

        return [TestOf(condition)];
    }

    private Test TestOf(Expression condition) =>
        condition switch
        {
            BinaryExpression { NodeType: ExpressionType.OrElse } either => EitherOf(either),
            BinaryExpression { NodeType: ExpressionType.Equal } equal => EqualityOf(equal),
            UnaryExpression { NodeType: ExpressionType.Not } not => FalsehoodOf(not.Operand),
            MethodCallExpression { Method.Name: nameof(Enumerable.Contains) } call => MembershipOf(call),
            _ => new Test(FieldOf(condition), [true]),
        };

    private Test EitherOf(BinaryExpression either)
    {
        var left = TestOf(either.Left);
        var right = TestOf(either.Right);
        if (left.Field.Path != right.Field.Path)
        {
            throw CannotTranslate();
        }

        return new Test(left.Field, [.. left.Values, .. right.Values]);
    }

    private Test EqualityOf(BinaryExpression equal)
    {
        if (ReadsRecord(equal.Left))
        {
            return new Test(FieldOf(equal.Left), [Evaluate(equal.Right)]);
        }

        return new Test(FieldOf(equal.Right), [Evaluate(equal.Left)]);
    }

    private Test FalsehoodOf(Expression operand)
    {
        if (IsHasValue(operand))
        {
            return new Test(FieldOf(((MemberExpression)operand).Expression!), [null]);
        }

        return new Test(FieldOf(operand), [false]);
    }

    private Test MembershipOf(MethodCallExpression contains)
    {
        // The list comes first, whether Contains is its own method or an extension. A comparer may only be null.
        Expression[] given = contains.Object is null
            ? [.. contains.Arguments]
            : [contains.Object, .. contains.Arguments];
        var hasNoComparer = given is [_, _] or [_, _, ConstantExpression { Value: null } or DefaultExpression];
        if (
            !hasNoComparer
            || Evaluate(WithoutSpan(given[0])) is not IEnumerable list
            || list is string
            || HasOwnComparer(list)
        )
        {
            throw CannotTranslate();
        }

        return new Test(FieldOf(given[1]), [.. list.Cast<object?>()]);
    }

    private static bool IsHasValue(Expression expression) =>
        expression is MemberExpression { Member.Name: "HasValue", Expression.Type: var owner }
        && Nullable.GetUnderlyingType(owner) is not null;

    private Field FieldOf(Expression expression)
    {
        var plain = WithoutCasts(expression);
        if (plain is not MemberExpression || IsHasValue(plain) || !ReadsRecord(plain))
        {
            throw CannotTranslate();
        }

        return fields.FieldOf(plain);
    }

    private object? Evaluate(Expression value)
    {
        if (ReadsRecord(value))
        {
            throw CannotTranslate();
        }

        var boxed = Expression.Convert(WithoutCasts(value), typeof(object));
        return Expression.Lambda<Func<object?>>(boxed).Compile(preferInterpretation: true)();
    }

    private bool ReadsRecord(Expression expression)
    {
        var search = new ParameterSearch(record);
        search.Visit(expression);
        return search.IsFound;
    }

    /// <summary>That a field has one of some values.</summary>
    private sealed record Test(Field Field, object?[] Values);

    private sealed class ParameterSearch(ParameterExpression sought) : ExpressionVisitor
    {
        public bool IsFound { get; private set; }

        protected override Expression VisitParameter(ParameterExpression node)
        {
            IsFound |= node == sought;
            return node;
        }
    }
}
