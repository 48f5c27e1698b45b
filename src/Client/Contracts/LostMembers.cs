using System.Text.Json.Nodes;
using System.Text.Json.Serialization.Metadata;

namespace Uniqorn.Contracts;

/// <summary>
/// Finds a member whose stored value did not reach the object that was read. To store that object again would erase it.
/// </summary>
internal sealed class LostMembers(JsonContracts contracts)
{
    /// <param name="type">The type in this place.</param>
    /// <param name="stored">The stored JSON.</param>
    /// <param name="rewritten">The JSON of what was read from it.</param>
    public Member? FindIn(Type type, JsonNode? stored, JsonNode? rewritten)
    {
        var contract = contracts.Of(type);
        if (stored is JsonArray storedItems && rewritten is JsonArray items && contract.ElementType is { } element)
        {
            return FirstOf(storedItems.Zip(items, (old, item) => FindIn(element, old, item)));
        }

        if (stored is not JsonObject old || rewritten is not JsonObject now)
        {
            return null;
        }

        if (contract.Kind is JsonTypeInfoKind.Dictionary)
        {
            return FirstOf(old.Select(entry => FindIn(contract.ElementType!, entry.Value, now[entry.Key])));
        }

        var members = contracts.WithDerived(contract).SelectMany(contracts.MembersOf);
        var given = members.Where(member => old.ContainsKey(member.JsonName));
        return FirstOf(given.Select(member => FindAt(member, old[member.JsonName], now[member.JsonName])));
    }

    private static Member? FirstOf(IEnumerable<Member?> findings) => findings.FirstOrDefault(lost => lost is not null);

    private Member? FindAt(Member member, JsonNode? stored, JsonNode? rewritten)
    {
        if (member.MayNotComeBack && !JsonNode.DeepEquals(stored, rewritten))
        {
            return member;
        }

        return member.HasConverter ? null : FindIn(member.Type, stored, rewritten);
    }
}
