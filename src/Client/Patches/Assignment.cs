using System.Text.Json.Nodes;
using Uniqorn.Contracts;

namespace Uniqorn.Patches;

internal enum AssignmentKind
{
    /// <summary>The member takes the value, and its setter may adjust it.</summary>
    Member,

    /// <summary>The same for an entry of a dictionary, which must be there under just this name.</summary>
    Entry,

    /// <summary>
    /// The record must come to have just this JSON: nothing sets the member, or its type is not known. Otherwise the
    /// patch would have no effect.
    /// </summary>
    Exact,

    /// <summary>It takes an entry out of a dictionary, or a property out of raw JSON.</summary>
    Removal,
}

/// <summary>What a patch does to one place in a record's JSON.</summary>
internal sealed record Assignment(AssignmentKind Kind, string[] Path, JsonNode? Value)
{
    /// <summary>The members that lead to the place, or none if the way is not through members alone.</summary>
    public Member[] Members { get; init; } = [];

    public string Name => string.Join('.', Path);
}
