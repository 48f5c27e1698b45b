using System.Reflection;
using System.Xml.Linq;
using NetArchTest.Rules;
using Uniqorn.Tests.Fixtures;

namespace Uniqorn.Tests.Architecture;

/// <summary>Something in one folder of a project uses something in another.</summary>
internal sealed record Use(string FromFolder, string User, string ToFolder, string Used)
{
    public override string ToString() => $"{FromFolder} -> {ToFolder}: {User} uses {Used}";
}

/// <summary>A project in src. A type belongs to the folder of its source file, whatever its namespace.</summary>
internal sealed class Project
{
    private readonly Assembly assembly;
    private readonly Dictionary<Type, string> folders = [];

    public Project(string name)
    {
        var root = Repository.PathOf($"src/{name}");
        var settings = XDocument.Load(Directory.GetFiles(root, "*.csproj").Single());
        assembly = Assembly.Load(settings.Descendants("AssemblyName").Single().Value);
        Files =
        [
            .. Directory
                .GetFiles(root, "*.cs", SearchOption.AllDirectories)
                .Where(path => !IsBuildOutput(Path.GetRelativePath(root, path)))
                .Order(StringComparer.Ordinal)
                .Select(path => new SourceFile(root, path)),
        ];

        foreach (var type in assembly.GetTypes().Where(type => IsWrittenByHand(OutermostOf(type))))
        {
            var declaring = Files.Where(file => file.Declares(OutermostOf(type)));
            var found = declaring.Select(file => file.Folder).Distinct().ToArray();
            Assert.True(
                found.Length == 1,
                $"{type} must be declared in one folder of src/{name}, not in {found.Length}."
            );
            folders[type] = found[0];
        }
    }

    public static IEnumerable<string> Names =>
        Directory
            .GetDirectories(Repository.PathOf("src"))
            .Where(folder => Directory.GetFiles(folder, "*.csproj").Length > 0)
            .Select(folder => Path.GetFileName(folder));

    public SourceFile[] Files { get; }

    /// <summary>The uses between its folders. Those that name both types come first.</summary>
    public Use[] FindUses()
    {
        Use[] uses = [.. CompiledUses(), .. UsesOfConstants(), .. UsingLines()];
        return [.. uses.Where(use => use.FromFolder != use.ToFolder).Distinct()];
    }

    private static bool IsBuildOutput(string path) => path.Split(Path.DirectorySeparatorChar)[0] is "bin" or "obj";

    private static bool IsWrittenByHand(Type outermost)
    {
        var firstWord = outermost.FullName!.Split('.')[0];
        return !outermost.Name.StartsWith('<') && firstWord is not ("OrleansCodeGen" or "System" or "Microsoft");
    }

    private static Type OutermostOf(Type type) => type.DeclaringType is null ? type : OutermostOf(type.DeclaringType);

    /// <summary>What the IL shows. The bodies of lambdas and async methods are in types that the compiler nests.</summary>
    private IEnumerable<Use> CompiledUses()
    {
        var types = Types.InAssembly(assembly);
        foreach (var folder in folders.GroupBy(type => type.Value, type => OutermostOf(type.Key).FullName!))
        {
            var result = types.ShouldNot().HaveDependencyOnAny([.. folder.Distinct()]).GetResult();
            foreach (var user in result.FailingTypes)
            {
                var type = assembly.GetType(user.FullName.Replace('/', '+'), throwOnError: true)!;
                if (folders.TryGetValue(type, out var from))
                {
                    // The explanation is "Has dependency on: " and the name.
                    var used = user.Explanation.Split(' ')[^1];
                    yield return new Use(from, OutermostOf(type).FullName!, folder.Key, used);
                }
            }
        }
    }

    /// <summary>The compiler copies the value of a constant or an enum's member, so only the source shows its use.</summary>
    private IEnumerable<Use> UsesOfConstants()
    {
        const BindingFlags Static = BindingFlags.Static | BindingFlags.Public | BindingFlags.NonPublic;
        var constants = folders
            .Keys.SelectMany(type => type.GetFields(Static))
            .Where(field => field.IsLiteral && !field.IsPrivate)
            .ToLookup(field => $"{field.DeclaringType!.Name}.{field.Name}", field => folders[field.DeclaringType!]);

        return from file in Files
            from name in file.DottedNames
            from folder in constants[name]
            select new Use(file.Folder, file.Name, folder, name);
    }

    /// <summary>They also give away what NetArchTest does not see: a <c>nameof</c>, or the type of a <c>catch</c>.</summary>
    private IEnumerable<Use> UsingLines()
    {
        foreach (var file in Files)
        {
            foreach (var name in file.Usings)
            {
                var ofNamespace = Files.Where(other => other.Namespace == name).Select(other => other.Folder);
                var ofType = folders.Where(type => type.Key.FullName == name).Select(type => type.Value);

                // A namespace that is spread over several folders does not say which of them is used.
                var named = ofNamespace.Union(ofType).ToArray();
                if (named.Length == 1)
                {
                    yield return new Use(file.Folder, file.Name, named[0], name);
                }
            }
        }
    }
}
