namespace Uniqorn.Tests.Fixtures;

/// <summary>The checkout that the tests were built in.</summary>
internal static class Repository
{
    public static string PathOf(string file)
    {
        var folder = new DirectoryInfo(AppContext.BaseDirectory);
        while (!File.Exists(Path.Combine(folder!.FullName, "Uniqorn.sln")))
        {
            folder = folder.Parent;
        }

        return Path.Combine(folder.FullName, file);
    }

    /// <summary>Today's build of the project in this folder.</summary>
    public static string ProgramOf(string project)
    {
        var output = Path.GetRelativePath(PathOf("tests/Uniqorn.Tests"), AppContext.BaseDirectory);
        return Path.Combine(PathOf(project), output, $"{Path.GetFileName(project)}.dll");
    }
}
