using System.Text.RegularExpressions;

namespace Uniqorn.Tests.Architecture;

/// <summary>
/// A file of C#, read as text. That is enough, because the build and the formatter see to it that it has one
/// namespace, and that its outermost types begin a line, with their accessibility.
/// </summary>
internal sealed partial class SourceFile
{
    /// <summary>The name of a project's own folder.</summary>
    public const string Root = "(root)";

    private readonly string code;
    private readonly HashSet<string> declared;

    public SourceFile(string project, string path)
    {
        code = Comment().Replace(File.ReadAllText(path), "");
        Name = Path.GetRelativePath(project, path).Replace('\\', '/');
        Folder = Name.Contains('/') ? Name[..Name.LastIndexOf('/')] : Root;
        Namespace = NamespaceLine().Match(code).Groups[1].Value;
        declared = [.. Declaration().Matches(code).Select(FullNameOf)];
    }

    /// <summary>Its path within the project.</summary>
    public string Name { get; }

    public string Folder { get; }

    public string Namespace { get; }

    /// <summary>The namespaces and types that its <c>using</c> lines name.</summary>
    public IEnumerable<string> Usings => UsingLine().Matches(code).Select(line => line.Groups[1].Value);

    /// <summary>Every "A.B" in its code.</summary>
    public IEnumerable<string> DottedNames => DottedName().Matches(code).Select(name => name.Groups[1].Value);

    public bool Declares(Type type) => declared.Contains(type.FullName!);

    /// <summary>As reflection spells it: "Uniqorn.Table`1".</summary>
    private string FullNameOf(Match declaration)
    {
        var name = $"{Namespace}.{declaration.Groups["name"].Value}";
        var parameters = declaration.Groups["parameters"];
        return parameters.Success ? $"{name}`{parameters.Value.Split(',').Length}" : name;
    }

    [GeneratedRegex(@"(?<=^|\s)//.*")]
    private static partial Regex Comment();

    [GeneratedRegex(@"^namespace ([\w.]+);", RegexOptions.Multiline)]
    private static partial Regex NamespaceLine();

    [GeneratedRegex(@"^using (?:static |\w+ = )?([\w.]+);", RegexOptions.Multiline)]
    private static partial Regex UsingLine();

    [GeneratedRegex(@"\b(?=(\w+\.\w+))")]
    private static partial Regex DottedName();

    // The name is the last word before the first "(", ":", "{", ";" or "where", or the end of the line.
    [GeneratedRegex(
        @"^(?:public|internal) .*?(?<name>\w+)(?:<(?<parameters>[\w, ]+)>)?(?:\(| :| \{|;| where |$)",
        RegexOptions.Multiline
    )]
    private static partial Regex Declaration();
}
