using System.CommandLine;
using Uniqorn.Silo.Hosting;
using Uniqorn.Silo.Shell;
using Uniqorn.Silo.Targets;

namespace Uniqorn.Silo.Commands;

/// <summary>The flags that say which shards, or which running silo, a command works on.</summary>
internal sealed class StoreFlags
{
    private const string DefaultFolder = "uniqorn-data";

    public Option<string> Data { get; } =
        new("--data")
        {
            Description = $"The folder of the embedded SQLite shards. Default: ./{DefaultFolder}",
            HelpName = "dir",
        };

    public Option<string> Config { get; } =
        new("--config") { Description = "A JSON configuration file", HelpName = "file" };

    public Option<string> Url { get; } =
        new("--url") { Description = "Work on a running silo. Its API key is read from UNIQORN_API_KEY" };

    public Option<bool> Json { get; } = new("--json") { Description = "Print the result as one JSON object" };

    public Settings Read(ParseResult parsed) => new(parsed.GetValue(Config), parsed.GetValue(Data) ?? DefaultFolder);

    /// <returns>Null if the command is to work on the shards themselves.</returns>
    public string? UrlOf(ParseResult parsed)
    {
        var url = parsed.GetValue(Url);
        var namesShards = parsed.GetValue(Data) is not null || parsed.GetValue(Config) is not null;
        if (url is not null && namesShards)
        {
            throw new UsageException(
                "--url names a running silo, so it cannot go with --data or --config. Give one or the other."
            );
        }

        return url;
    }

    /// <summary>Whether the flags mean embedded shards that have not been made yet.</summary>
    public bool IsNew(ParseResult parsed) => UrlOf(parsed) is null && Read(parsed).LacksShards();

    /// <param name="parsed">The arguments.</param>
    /// <param name="whenNew">What to do if the folder has no shards yet.</param>
    /// <param name="toRebuild">Whether index shards may be empty, because they are about to be rebuilt.</param>
    public async Task<ITarget> OpenAsync(ParseResult parsed, WhenNew whenNew, bool toRebuild = false)
    {
        if (UrlOf(parsed) is { } url)
        {
            return new HttpTarget(SiloApi.At(url));
        }

        var options = Read(parsed).Options(whenNew);
        return await LocalTarget.OpenAsync(options, toRebuild);
    }
}
