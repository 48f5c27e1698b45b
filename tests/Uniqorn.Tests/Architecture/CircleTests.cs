namespace Uniqorn.Tests.Architecture;

/// <summary>Folders that use each other in a circle can only be understood all at once.</summary>
public sealed class CircleTests
{
    public static TheoryData<string> Projects => [.. Project.Names];

    [Theory, MemberData(nameof(Projects))]
    public void No_folders_of_a_project_use_each_other_in_a_circle(string project)
    {
        var edges = new Project(project)
            .FindUses()
            .DistinctBy(use => (use.FromFolder, use.ToFolder))
            .ToLookup(use => use.FromFolder);

        // A circle is found from each of its folders, and shown once.
        var circles = edges
            .Select(folder => ShortestCircleFrom(folder.Key, edges))
            .OfType<Use[]>()
            .DistinctBy(circle => string.Join(' ', circle.Select(use => use.FromFolder).Order()))
            .Select(Describe)
            .ToArray();

        Assert.True(circles.Length == 0, $"src/{project} has circles.\n{string.Join('\n', circles)}");
    }

    /// <summary>Searches breadth first for a way back to the start.</summary>
    private static Use[]? ShortestCircleFrom(string start, ILookup<string, Use> edges)
    {
        Queue<Use[]> paths = new(edges[start].Select(first => new[] { first }));
        HashSet<string> visited = [];
        while (paths.TryDequeue(out var path))
        {
            var end = path[^1].ToFolder;
            if (end == start)
            {
                return path;
            }

            if (visited.Add(end))
            {
                foreach (var next in edges[end])
                {
                    paths.Enqueue([.. path, next]);
                }
            }
        }

        return null;
    }

    private static string Describe(Use[] circle)
    {
        var folders = circle.Select(use => use.FromFolder).Append(circle[0].FromFolder);
        return $"{string.Join(" -> ", folders)}\n  {string.Join<Use>("\n  ", circle)}";
    }
}
