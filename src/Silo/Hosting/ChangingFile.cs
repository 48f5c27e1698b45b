using Uniqorn.Protocol.Routing;
using Uniqorn.Silo.Shell;

namespace Uniqorn.Silo.Hosting;

/// <summary>
/// The options in a configuration file, read again whenever that has changed. It is polled, because a watcher misses a
/// link that is pointed elsewhere, as a mounted secret's is.
/// </summary>
/// <param name="path">The file.</param>
/// <param name="first">The options that the silo started with.</param>
/// <param name="read">Reads the file.</param>
internal sealed class ChangingFile(string path, UniqornOptions first, Func<UniqornOptions> read)
{
    private UniqornOptions options = first;

    // Null at first: the file may have changed while the silo started.
    private Version? known;

    public UniqornOptions Read()
    {
        try
        {
            var version = VersionNow();

            // A pipe has no length, and cannot be read twice.
            if (version != known && version.Length > 0)
            {
                options = read();
                known = version;
            }

            return options;
        }
        catch (Exception error) when (error is UsageException or IOException or UnauthorizedAccessException)
        {
            throw new DeploymentException(error.Message);
        }
    }

    private Version VersionNow()
    {
        var link = new FileInfo(path);
        var file = link.ResolveLinkTarget(returnFinalTarget: true) as FileInfo ?? link;
        return new Version(file.LastWriteTimeUtc, file.Exists ? file.Length : 0);
    }

    private sealed record Version(DateTime Written, long Length);
}
