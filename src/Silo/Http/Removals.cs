using Microsoft.AspNetCore.Http;

namespace Uniqorn.Silo.Http;

/// <summary>
/// The delete of a table or a counter cannot be undone, so the request must say that and nothing else.
/// </summary>
internal static class Removals
{
    public static void RequirePlainRemoval(this HttpContext context)
    {
        // An HTTP client turns the delete of the record ".." into this path, with a slash at its end.
        var endsInSlash = context.Request.Path.Value?.EndsWith('/') == true;
        if (endsInSlash || context.Request.QueryString.HasValue)
        {
            throw new InvalidRequestException(
                "To delete a whole table or counter, give its path with no slash at the end and no query. "
                    + "An id or a name cannot be '.' or '..'."
            );
        }

        context.RefuseConditions("A table or a counter has no ETag, so leave If-Match and If-None-Match out.");

        // A repeat could meet something new of the same name.
        if (context.IdempotencyKey() is not null)
        {
            throw new InvalidRequestException(
                "This route stores no receipt, so leave the Idempotency-Key out. Read to see whether it has happened."
            );
        }
    }
}
