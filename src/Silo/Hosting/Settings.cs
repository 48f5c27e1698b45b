using Microsoft.Extensions.Configuration;
using Uniqorn.Grains.Configuration;
using Uniqorn.Silo.Commands;

namespace Uniqorn.Silo.Hosting;

/// <summary>What a command does about a folder that has no embedded shards yet.</summary>
internal enum WhenNew
{
    Create,
    Refuse,

    /// <summary>Works on empty shards in memory, and leaves no files.</summary>
    Pretend,
}

/// <summary>The configuration: the file, then environment variables.</summary>
internal sealed class Settings
{
    public const string DefaultUrl = "http://127.0.0.1:7070";

    private readonly string dataFolder;

    public Settings(string? file, string dataFolder, bool withEnvironment = true)
    {
        this.dataFolder = string.IsNullOrWhiteSpace(dataFolder) ? throw new UsageException("--data needs the name of a folder.") : dataFolder;
        var builder = new ConfigurationBuilder();
        if (file is not null)
        {
            builder.AddJsonFile(File.Exists(file) ? Path.GetFullPath(file) : throw new UsageException($"There is no configuration file '{file}'."));
        }

        try
        {
            Configuration = (withEnvironment ? builder.AddEnvironmentVariables("ASPNETCORE_").AddEnvironmentVariables() : builder).Build();
        }
        catch (InvalidDataException error)
        {
            var line = error.GetBaseException() is System.Text.Json.JsonException { LineNumber: { } number } ? $" at line {number + 1}" : "";
            throw new UsageException($"The configuration file '{file}' is not valid JSON{line}.");
        }

        // Otherwise a misspelt section would quietly serve from the embedded shards.
        if (file is not null && !Configuration.Providers.First().GetChildKeys([], null).Contains("Uniqorn", StringComparer.OrdinalIgnoreCase))
        {
            throw new UsageException($"The configuration file '{file}' has no \"Uniqorn\" section.");
        }
    }

    public IConfigurationRoot Configuration { get; }

    public string Urls => Configuration["Urls"] ?? DefaultUrl;

    public string? ApiKey => Configuration["Uniqorn:ApiKey"] is [_, ..] key ? key : null;

    /// <summary>For the target of a reshard: the environment describes the shards as they are.</summary>
    public static UniqornOptions OfFileAlone(string file) => new UniqornOptions().Read(new Settings(file, ".", withEnvironment: false).Configuration.GetSection("Uniqorn"));

    public void Fill(UniqornOptions options, WhenNew whenNew)
    {
        if (options.Read(Configuration.GetSection("Uniqorn")).DataShards.Count > 0)
        {
            return;
        }

        var exists = Directory.Exists(dataFolder) && Directory.EnumerateFiles(dataFolder, "d?.db").Any();
        _ = exists || whenNew is WhenNew.Create ? options.UseSqlite(dataFolder)
            : whenNew is WhenNew.Pretend ? options.UseInMemory()
            : throw new UsageException($"There are no shards in '{dataFolder}'. Give --data, --config or --url.");
    }

    public UniqornOptions Options(WhenNew whenNew)
    {
        var options = new UniqornOptions();
        Fill(options, whenNew);
        return options;
    }
}
