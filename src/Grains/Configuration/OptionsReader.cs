using Microsoft.Extensions.Configuration;
using Uniqorn.Protocol.Routing;

namespace Uniqorn.Grains.Configuration;

/// <summary>Fills options in from a configuration, and refuses a setting that it does not know.</summary>
internal static class OptionsReader
{
    /// <summary>The values that a shard's <c>Provider</c> may have, for messages.</summary>
    public static string Providers => string.Join(", ", Enum.GetNames<ShardProvider>());

    public static UniqornOptions Read(this UniqornOptions options, IConfiguration section)
    {
        var settings = section.AsEnumerable(makePathsRelative: true);
        BindStrictly(settings.Where(setting => !BelongsToExecutable(setting.Key)), options);

        options.JobStateConnectionString ??= section["Cluster:ConnectionString"];
        return options;
    }

    /// <summary>The default would skip a shard with a misspelt provider, and start without it.</summary>
    public static T BindStrictly<T>(IEnumerable<KeyValuePair<string, string?>> settings, T target)
    {
        try
        {
            var configuration = new ConfigurationBuilder().AddInMemoryCollection(settings).Build();
            configuration.Bind(target, binder => binder.ErrorOnUnknownConfiguration = true);
            return target;
        }
        catch (InvalidOperationException error)
        {
            throw new DeploymentException(Explain(error));
        }
    }

    /// <summary>The uniqorn executable reads these itself, and an application's silo may share its file.</summary>
    private static bool BelongsToExecutable(string path)
    {
        string[] names = ["Cluster", "ReadOnlyApiKey"];
        return names.Contains(path.Split(':')[0], StringComparer.OrdinalIgnoreCase);
    }

    private static string Explain(InvalidOperationException bindingError)
    {
        // The binder wraps what went wrong with an item of a list.
        var cause = bindingError.InnerException as InvalidOperationException ?? bindingError;
        var message = cause.Message;
        if (message.Contains("were not found", StringComparison.Ordinal))
        {
            // Its message ends with a colon, a space and the names.
            var names = message[(message.LastIndexOf(':') + ": ".Length)..];
            return $"The Uniqorn configuration has a setting that does not exist: {names}.";
        }

        var isAboutPooler = message.Contains(nameof(ShardPooler), StringComparison.Ordinal);
        var choices = isAboutPooler ? "A Pooler is Transaction, or None for session mode." : $"Providers: {Providers}.";
        return $"The Uniqorn configuration has a value that cannot be read. {message} {choices}";
    }
}
