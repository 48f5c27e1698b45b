namespace Uniqorn.Silo.OpenApi;

/// <summary>
/// What the OpenAPI document says of one route. A route reads its raw request, so none of this can be inferred from it.
/// </summary>
/// <param name="Id">Generated clients name their methods after it, so it never changes.</param>
/// <param name="Tag">The group that it is listed in.</param>
/// <param name="Summary">What it does.</param>
internal sealed record ApiOperation(string Id, string Tag, string Summary)
{
    public static readonly string[] ReadErrors = ["invalid", "not-found", "too-large", "unavailable"];
    public static readonly string[] WriteErrors = [.. ReadErrors, "conflict", "outcome-unknown"];
    public static readonly string[] ChangeErrors = [.. WriteErrors, "bound-reached", "rights-elsewhere"];

    /// <summary>Its query parameters and headers, by their names among the components.</summary>
    public string[] Uses { get; init; } = [];

    /// <summary>The request's body: the name of a schema, or a media type that has none.</summary>
    public string? Body { get; init; }

    /// <summary>The body of a success: the name of a schema, or a media type that has none.</summary>
    public string? Result { get; init; }

    /// <summary>The statuses of a success.</summary>
    public int[] Successes { get; init; } = [200];

    /// <summary>The codes of its errors, without "unauthorized".</summary>
    public string[] Errors { get; init; } = [];

    /// <summary>Whether it needs no API key.</summary>
    public bool IsPublic { get; init; }
}
