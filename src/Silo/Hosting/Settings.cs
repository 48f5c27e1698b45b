using System.Text.Json;
using Microsoft.Extensions.Configuration;
using Uniqorn.Grains.Configuration;
using Uniqorn.Silo.Http;
using Uniqorn.Silo.Shell;

namespace Uniqorn.Silo.Hosting;

/// <summary>The configuration: the file, then environment variables.</summary>
internal sealed class Settings
{
    public const string DefaultUrl = "http://127.0.0.1:7070";

    private const string Section = "Uniqorn";

    private readonly string dataFolder;

    public Settings(string? file, string dataFolder, bool withEnvironment = true)
    {
        if (string.IsNullOrWhiteSpace(dataFolder))
        {
            throw new UsageException("--data needs the name of a folder.");
        }

        this.dataFolder = dataFolder;
        FileName = file;
        Configuration = Load(file, withEnvironment);

        // Otherwise a misspelt section would quietly serve from the embedded shards.
        if (file is not null && !FileHasSection(Configuration))
        {
            throw new UsageException($"The configuration file '{file}' has no \"{Section}\" section.");
        }
    }

    public string? FileName { get; }

    public IConfigurationRoot Configuration { get; }

    public string Urls => Configuration["Urls"] ?? DefaultUrl;

    public ApiKeys ApiKeys => ApiKeys.Read(Configuration.GetSection(Section));

    /// <summary>For the target of a reshard: the environment describes the shards as they are.</summary>
    public static IConfigurationSection SectionOfFileAlone(string file) =>
        new Settings(file, ".", withEnvironment: false).Configuration.GetSection(Section);

    public Settings ReadAgain() => new(FileName, dataFolder);

    /// <summary>Reads the options. If they list no shards, those in the data folder are used.</summary>
    public void Fill(UniqornOptions options, WhenNew whenNew)
    {
        options.Read(Configuration.GetSection(Section));
        if (options.DataShards.Count > 0)
        {
            return;
        }

        if (FolderHasShards() || whenNew is WhenNew.Create)
        {
            options.UseSqlite(dataFolder);
        }
        else
        {
            throw new UsageException($"There are no shards in '{dataFolder}'. Give --data, --config or --url.");
        }
    }

    public UniqornOptions Options(WhenNew whenNew)
    {
        var options = new UniqornOptions();
        Fill(options, whenNew);
        return options;
    }

    /// <summary>Whether neither the configuration nor the data folder has any.</summary>
    public bool LacksShards()
    {
        var configured = new UniqornOptions().Read(Configuration.GetSection(Section));
        return configured.DataShards.Count == 0 && !FolderHasShards();
    }

    private bool FolderHasShards() =>
        Directory.Exists(dataFolder) && Directory.EnumerateFiles(dataFolder, "d?.db").Any();

    private static IConfigurationRoot Load(string? file, bool withEnvironment)
    {
        var builder = new ConfigurationBuilder();
        if (file is not null)
        {
            if (!File.Exists(file))
            {
                throw new UsageException($"There is no configuration file '{file}'.");
            }

            builder.AddJsonFile(Path.GetFullPath(file));
        }

        if (withEnvironment)
        {
            builder.AddEnvironmentVariables("ASPNETCORE_");
            builder.AddEnvironmentVariables();
        }

        try
        {
            return builder.Build();
        }
        catch (InvalidDataException error)
        {
            throw new UsageException($"The configuration file '{file}' is not valid JSON{PlaceOf(error)}.");
        }
    }

    private static string PlaceOf(InvalidDataException error)
    {
        var cause = error.GetBaseException() as JsonException;
        var linesBefore = cause?.LineNumber;
        return linesBefore is null ? "" : $" at line {linesBefore + 1}";
    }

    private static bool FileHasSection(IConfigurationRoot configuration)
    {
        var file = configuration.Providers.First();
        var sections = file.GetChildKeys([], parentPath: null);
        return sections.Contains(Section, StringComparer.OrdinalIgnoreCase);
    }
}
