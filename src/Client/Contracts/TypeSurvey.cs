using System.Reflection;
using System.Text.Json;
using System.Text.Json.Serialization.Metadata;

namespace Uniqorn.Contracts;

/// <summary>What a walk through a type, and all that its JSON can hold, has found.</summary>
internal sealed class TypeSurvey
{
    public TypeSurvey(Type type, JsonSerializerOptions options) => Visit(type, options, seen: []);

    /// <summary>A type such as a tuple, which has all its data in fields that the JSON leaves out.</summary>
    public Type? Unwritten { get; private set; }

    /// <summary>Whether some member is written otherwise than its type would be by itself.</summary>
    public bool HasOwnSpellings { get; private set; }

    private void Visit(Type type, JsonSerializerOptions options, HashSet<Type> seen)
    {
        var plain = JsonContracts.WithoutNullable(type);
        if (!seen.Add(plain) || !options.TryGetTypeInfo(plain, out var contract))
        {
            return;
        }

        if (contract.ElementType is not null)
        {
            Visit(contract.ElementType, options, seen);
        }

        foreach (var derived in contract.PolymorphismOptions?.DerivedTypes ?? [])
        {
            Visit(derived.DerivedType, options, seen);
        }

        if (contract.Kind is JsonTypeInfoKind.Object)
        {
            VisitMembers(contract, seen);
        }
    }

    private void VisitMembers(JsonTypeInfo contract, HashSet<Type> seen)
    {
        var hasPublicFields = contract.Type.GetFields(BindingFlags.Instance | BindingFlags.Public).Length > 0;
        if (hasPublicFields && contract.Properties.Count == 0)
        {
            Unwritten ??= contract.Type;
        }

        HasOwnSpellings |= contract.NumberHandling is not null;
        foreach (var property in contract.Properties.Where(property => property.Get is not null))
        {
            HasOwnSpellings |= property.CustomConverter is not null || property.NumberHandling is not null;
            if (property.CustomConverter is null)
            {
                Visit(property.PropertyType, contract.Options, seen);
            }
        }
    }
}
