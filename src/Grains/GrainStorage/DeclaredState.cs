namespace Uniqorn.Grains.GrainStorage;

/// <summary>Which grain states go in which table.</summary>
/// <param name="Type">Their type.</param>
/// <param name="StateName">Their name; null for all that no other declaration names.</param>
/// <param name="DefinitionBy">The table, as a client with the states' JSON options defines it.</param>
internal sealed record DeclaredState(Type Type, string? StateName, Func<UniqornClient, TableDefinition> DefinitionBy);
