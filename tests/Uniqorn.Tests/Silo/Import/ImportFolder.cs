using System.IO.Compression;
using System.Text.Json;
using Uniqorn.Tests.Fixtures;

namespace Uniqorn.Tests.Silo.Import;

/// <summary>A folder with files to import, and embedded shards that the first import makes.</summary>
internal sealed class ImportFolder
{
    private readonly string folder = Servers.NewFolder();

    public string Data => Path.Combine(folder, "data");

    public static byte[] Gzip(byte[] bytes)
    {
        using var packed = new MemoryStream();
        using (var gzip = new GZipStream(packed, CompressionLevel.Fastest))
        {
            gzip.Write(bytes);
        }

        return packed.ToArray();
    }

    public string PathOf(string name) => Path.Combine(folder, name);

    /// <param name="name">The file's name.</param>
    /// <param name="content">What it holds.</param>
    /// <param name="flags">With spaces between them.</param>
    public async Task<Cli> ImportAsync(string name, byte[] content, string flags)
    {
        await File.WriteAllBytesAsync(PathOf(name), content);
        return await ImportAsync(PathOf(name), flags.Split(' '));
    }

    public Task<Cli> ImportAsync(string file, string[] flags, Stream? input = null) =>
        Cli.RunAsync(input ?? Stream.Null, ["import", file, "--table", "t", "--data", Data, "--json", .. flags]);

    public Task<Cli> ExportAsync(params string[] flags) =>
        Cli.RunAsync(["export", "--table", "t", "--data", Data, .. flags]);

    /// <summary>Each record as its id, a space and its value without white space.</summary>
    public async Task<string[]> RecordsAsync()
    {
        var export = await ExportAsync();
        var records = export.Lines.Select(line => line.Json());
        return [.. records.Select(record => $"{record.GetProperty("id")} {Compact(record.GetProperty("value"))}")];
    }

    private static string Compact(JsonElement value) => Uniqorn.Silo.Json.JsonText.Write(value.WriteTo).Text();
}
