using Microsoft.AspNetCore.Http;
using Uniqorn.Silo.Json;

namespace Uniqorn.Silo.Http;

/// <summary>
/// A key or an index on a secret would give it away past the mask: by its answers to guesses, and in its cursors.
/// </summary>
internal static class SecretRules
{
    /// <summary>Refuses such a key or index to a caller who can only read.</summary>
    public static async Task CheckMayUseAsync(this HttpContext context, Connection connection, string rule)
    {
        if (!AccessGuard.CanOnlyRead(context))
        {
            return;
        }

        var table = await connection.Tables.GetAsync(context.TableName(), context.RequestAborted);
        var key = Array.Find(table.Keys, key => key.Name == rule);
        var index = Array.Find(table.Indexes ?? [], index => index.Name == rule);
        string?[] fields = [.. key?.Fields ?? [], .. index?.Fields ?? [], index?.OrderBy];
        if (fields.OfType<string>().Any(IdentitySecrets.MayBeAt))
        {
            throw new UnauthorizedException("This API key cannot use a key or an index on a secret.");
        }
    }
}
