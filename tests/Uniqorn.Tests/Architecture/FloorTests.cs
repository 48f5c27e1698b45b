namespace Uniqorn.Tests.Architecture;

/// <summary>The protocol can be read from the bottom up: a folder knows only those on lower floors.</summary>
public sealed class FloorTests
{
    /// <summary>Each folder, with those that it stands on. It may use them, and all that they may use.</summary>
    private static readonly Dictionary<string, string[]> StandsOn = new()
    {
        ["Calls"] = [],
        ["Storage"] = ["Calls"],
        ["Routing"] = ["Storage"],
        ["Locking"] = ["Routing"],
        ["Keys"] = ["Locking"],
        ["Tables"] = ["Keys"],
        ["Records"] = ["Tables"],
        ["Queries"] = ["Records"],
        ["Counters/Replica"] = ["Tables"],
        ["Counters/Regions"] = ["Counters/Replica"],
        ["Counters"] = ["Counters/Regions"],
        ["Transactions"] = ["Records", "Counters"],
        ["Resharding"] = ["Records"],
        ["Maintenance"] = ["Transactions", "Resharding"],
        ["Wiring"] = ["Maintenance", "Queries"],
    };

    private readonly Project protocol = new("Protocol");

    [Fact]
    public void Every_file_of_the_protocol_is_on_a_floor_and_in_the_namespace_of_its_folder()
    {
        Assert.All(protocol.Files, file =>
        {
            Assert.True(StandsOn.ContainsKey(file.Folder), $"{file.Name} is on no floor.");
            var expected = $"Uniqorn.Protocol.{file.Folder.Replace('/', '.')}";
            Assert.True(file.Namespace == expected, $"{file.Name} must be in the namespace {expected}.");
        });
    }

    [Fact]
    public void No_use_in_the_protocol_points_upward_or_sideways()
    {
        var uses = protocol.FindUses();
        Assert.NotEmpty(uses);

        var wrong = uses.Where(use => !IsAbove(use.FromFolder, use.ToFolder)).ToArray();
        Assert.True(wrong.Length == 0, $"A folder may use only lower floors:\n{string.Join<Use>('\n', wrong)}");
    }

    private static bool IsAbove(string upper, string lower) =>
        StandsOn.GetValueOrDefault(upper, []).Any(below => below == lower || IsAbove(below, lower));
}
