using Microsoft.Extensions.Configuration;
using Uniqorn.Silo.Shell;

namespace Uniqorn.Silo.Http;

/// <summary>The keys that callers may bring. Each is null if it is not set.</summary>
internal sealed class ApiKeys(string? full, string? readOnly)
{
    public string? Full => full;

    public string? ReadOnly => readOnly;

    public static ApiKeys Read(IConfiguration section)
    {
        var keys = new ApiKeys(NullIfEmpty(section["ApiKey"]), NullIfEmpty(section["ReadOnlyApiKey"]));
        if (keys.ReadOnly is null)
        {
            return keys;
        }

        if (keys.Full is null || keys.Full == keys.ReadOnly)
        {
            throw new UsageException("ReadOnlyApiKey needs an ApiKey beside it, and the two must differ.");
        }

        if (keys.ReadOnly.AsSpan().ContainsAnyExceptInRange('!', '~'))
        {
            throw new UsageException(
                "ReadOnlyApiKey must be printable ASCII without spaces, because it travels in a header."
            );
        }

        return keys;
    }

    private static string? NullIfEmpty(string? key) => key is "" ? null : key;
}
