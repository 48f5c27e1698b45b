using System.Collections.Concurrent;
using System.Formats.Tar;
using Uniqorn.Tests.Fixtures;
using Uniqorn.TestServers;

namespace Uniqorn.Tests.Releases;

/// <summary>A released version, taken from the git history and built, at most once for each run of the tests.</summary>
internal sealed class Release
{
    /// <summary>Every release. A new one is one more line.</summary>
    public static readonly Dictionary<string, string> Commits = new()
    {
        ["0.1.0"] = "eac68bf253dff9dd4f478cc3b6c3bcb6b908ab7c",
    };

    private const string Solution = """
        <Solution>
          <Project Path="src/Silo/Uniqorn.Silo.csproj" />
          <Project Path="samples/Bank/Bank.csproj" />
          <Project Path="samples/Shop/Shop.csproj" />
        </Solution>
        """;

    private static readonly ConcurrentDictionary<string, Lazy<Task<Release>>> Built = new();

    private readonly string folder;

    private Release(string folder) => this.folder = folder;

    public string Silo => ProgramOf("src/Silo", "uniqorn.dll");

    public string Bank => ProgramOf("samples/Bank", "Bank.dll");

    public string Shop => ProgramOf("samples/Shop", "Shop.dll");

    public static Task<Release> BuildAsync(string version) =>
        Built.GetOrAdd(version, _ => new(() => BuildAnewAsync(version))).Value;

    /// <returns>A new folder with the release's source.</returns>
    public static async Task<string> ExtractAsync(string version)
    {
        var commit = Commits[version];
        var archive = Path.Combine(Servers.NewFolder(), "source.tar");
        try
        {
            await Machine.RunAsync("git", "-C", Repository.PathOf("."), "archive", "--output", archive, commit);
        }
        catch (InvalidOperationException error)
        {
            Assert.Fail(
                $"Release {version} is built from commit {commit}, and git cannot find that here. "
                    + $"In a shallow clone, run 'git fetch --unshallow'.\n{error.Message}"
            );
        }

        var folder = Servers.NewFolder();
        await TarFile.ExtractToDirectoryAsync(archive, folder, overwriteFiles: false);
        return folder;
    }

    private static async Task<Release> BuildAnewAsync(string version)
    {
        var folder = await ExtractAsync(version);
        var solution = Path.Combine(folder, "Programs.slnx");
        await File.WriteAllTextAsync(solution, Solution);

        // A release cannot be mended, so no warning of a later SDK may stop it. The analyzers would only cost time.
        await Machine.RunAsync(
            "dotnet",
            "build",
            solution,
            "--verbosity:quiet",
            "-nodeReuse:false",
            "-p:TreatWarningsAsErrors=false",
            "-p:RunAnalyzers=false",
            "-p:NuGetAudit=false"
        );
        return new Release(folder);
    }

    private string ProgramOf(string project, string file) => Path.Combine(folder, project, "bin/Debug/net10.0", file);
}
