using System.Linq.Expressions;
using System.Numerics;
using System.Text.Json;
using System.Text.Json.Serialization.Metadata;
using Uniqorn.Contracts;

namespace Uniqorn.Keys;

/// <summary>Finds the field that an index is ordered by, and what its type says of the order.</summary>
internal static class OrderLambda
{
    private static readonly Type[] Times = [typeof(DateTime), typeof(DateTimeOffset), typeof(DateOnly)];
    private static readonly Type[] Texts = [typeof(string), typeof(char), typeof(Guid), typeof(TimeOnly)];

    public static Field FieldOf(LambdaExpression orderBy, JsonContracts contracts)
    {
        if (orderBy.Body is NewExpression or UnaryExpression { Operand: NewExpression })
        {
            throw new InvalidRequestException(
                "It is ordered by one property, and ties go by id. "
                    + "For more, give the record a property that combines them."
            );
        }

        var field = new FieldLambda(orderBy, contracts).FieldOf(orderBy.Body);
        if (field.Steps.Length == 0 || field.KindIn(contracts) is not JsonTypeInfoKind.None)
        {
            throw new InvalidRequestException(
                $"It is ordered by text, a number or a time, and a {field.Type.Name} is written as more than that."
            );
        }

        return field;
    }

    public static OrderAs KindOf(Field field)
    {
        var type = JsonContracts.WithoutNullable(field.Type);
        if (type.IsEnum)
        {
            return IsWrittenAsNumber(field, type) ? OrderAs.Number : OrderAs.Text;
        }

        var kind = field.Member is { HasConverter: true } ? null : KindOfPlain(type);
        if (kind is null)
        {
            throw new InvalidRequestException(
                $"It is not clear how '{field.Path}' is to be ordered. If the JSON has it as a number, a time, or text "
                    + "that sorts as it should, say so with orderAs. Otherwise give the record a property that does."
            );
        }

        return kind.Value;
    }

    private static OrderAs? KindOfPlain(Type type)
    {
        if (Times.Contains(type))
        {
            return OrderAs.Time;
        }

        if (Texts.Contains(type))
        {
            return OrderAs.Text;
        }

        var generics = type.GetInterfaces().Where(contract => contract.IsGenericType);
        var isNumber = generics.Any(contract => contract.GetGenericTypeDefinition() == typeof(INumber<>));
        return isNumber ? OrderAs.Number : null;
    }

    private static bool IsWrittenAsNumber(Field field, Type enumType)
    {
        // A value without a name is a number under every converter.
        var named = Enum.GetValues(enumType).Cast<object>().FirstOrDefault();
        if (named is null)
        {
            return true;
        }

        var written = field.Member!.Write(named);
        return written?.GetValueKind() is JsonValueKind.Number;
    }
}
