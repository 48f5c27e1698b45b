using Uniqorn.Tests.Fixtures;
using Uniqorn.Tests.Samples;
using Uniqorn.TestServers;

namespace Uniqorn.Tests.Releases;

/// <summary>A program that was written against a release keeps working in every later one.</summary>
[Trait("Suite", "Long")]
public sealed class ReleasedProgramTests
{
    public static TheoryData<string> Versions => [.. Release.Commits.Keys];

    [Theory, MemberData(nameof(Versions))]
    public async Task The_released_shop_works_against_the_silo_of_today(string version)
    {
        var release = await Release.BuildAsync(version);
        await using var silo = await SiloProcess.StartNewAsync("--data", Servers.NewFolder());

        await Sample.CheckShopAsync(release.Shop, silo);
    }

    [Theory, MemberData(nameof(Versions))]
    public async Task The_released_bank_runs_on_the_libraries_of_today_without_being_compiled_again(string version)
    {
        var release = await Release.BuildAsync(version);

        // Today's libraries come with today's dependencies, so only the bank's own assembly is the released one.
        var folder = Servers.NewFolder();
        var todaysBank = Path.GetDirectoryName(Sample.ProgramOf("Bank"));
        await Machine.RunAsync("cp", "-R", $"{todaysBank}/.", folder);
        var program = Path.Combine(folder, "Bank.dll");
        File.Copy(release.Bank, program, overwrite: true);

        await Sample.CheckBankAsync(program);
    }

    [Theory, MemberData(nameof(Versions))]
    public async Task Every_public_member_of_the_release_is_still_shipped(string version)
    {
        var source = await Release.ExtractAsync(version);
        var listings = Directory.GetFiles(source, "PublicAPI.*.txt", SearchOption.AllDirectories);
        Assert.NotEmpty(listings);

        List<string> lost = [];
        foreach (var listing in listings)
        {
            var project = Path.GetRelativePath(source, Path.GetDirectoryName(listing)!);
            var released = await File.ReadAllLinesAsync(listing);
            lost.AddRange(released.Except(ShippedToday(project)).Select(member => $"{project}: {member}"));
        }

        Assert.True(lost.Count == 0, $"These members of {version} are not shipped today:\n{string.Join('\n', lost)}");
    }

    private static IEnumerable<string> ShippedToday(string project)
    {
        // The analyzer lets a shipped member go if the other listing has it behind this mark.
        const string Mark = "*REMOVED*";
        var removed = File.ReadLines(Repository.PathOf($"{project}/PublicAPI.Unshipped.txt"))
            .Where(line => line.StartsWith(Mark, StringComparison.Ordinal))
            .Select(line => line[Mark.Length..]);
        return File.ReadLines(Repository.PathOf($"{project}/PublicAPI.Shipped.txt")).Except(removed);
    }
}
