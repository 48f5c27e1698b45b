using System.Collections;
using System.Collections.Concurrent;
using System.Collections.Immutable;
using System.Reflection;

namespace Uniqorn.Grains.GrainStorage;

/// <summary>What a collection has beside its items, and its JSON does not.</summary>
internal static class StateCollections
{
    // The serializer reads these back upside down.
    private static readonly Type[] Stacks = [typeof(Stack<>), typeof(ConcurrentStack<>), typeof(ImmutableStack<>)];

    /// <summary>
    /// The items that were read, in the kind of set or dictionary that their field is initialized with.
    /// </summary>
    public static object? LikeInitial(object? initial, object? read)
    {
        if (initial is string or not IEnumerable || read is null || CompareAlike(initial, read))
        {
            return read;
        }

        if (ComparerPropertyOf(initial)?.GetValue(initial) is not { } comparer)
        {
            return read;
        }

        var copier = Array.Find(initial.GetType().GetConstructors(), TakesItemsAndComparer);
        return copier is null ? read : copier.Invoke([read, comparer]);

        bool TakesItemsAndComparer(ConstructorInfo constructor) =>
            constructor.GetParameters() is [var first, var second]
            && first.ParameterType.IsInstanceOfType(read)
            && second.ParameterType.IsInstanceOfType(comparer);
    }

    /// <summary>Whether two collections take the same items for equal, and keep them in the same order.</summary>
    public static bool CompareAlike(object one, object other) =>
        IsSet(one) == IsSet(other) && Equals(OwnComparerOf(one), OwnComparerOf(other));

    public static bool IsSet(object collection) =>
        Array.Exists(collection.GetType().GetInterfaces(), contract => IsOf(contract, typeof(ISet<>)));

    public static bool IsStack(object collection) => Array.Exists(Stacks, stack => IsOf(collection.GetType(), stack));

    private static bool IsOf(Type type, Type generic) =>
        type.IsGenericType && type.GetGenericTypeDefinition() == generic;

    private static PropertyInfo? ComparerPropertyOf(object collection) =>
        collection.GetType().GetProperty("Comparer") ?? collection.GetType().GetProperty("KeyComparer");

    /// <returns>Null if it has none, or one that only says what the items' own equality does.</returns>
    private static object? OwnComparerOf(object collection)
    {
        var property = ComparerPropertyOf(collection);
        var comparer = property?.GetValue(collection);
        if (property is null || !IsOf(property.PropertyType, typeof(IEqualityComparer<>)))
        {
            return comparer;
        }

        var defaults = typeof(EqualityComparer<>).MakeGenericType(property.PropertyType.GenericTypeArguments);
        var usual = defaults.GetProperty(nameof(EqualityComparer<>.Default))!.GetValue(null);
        return Equals(comparer, usual) || Equals(comparer, StringComparer.Ordinal) ? null : comparer;
    }
}
