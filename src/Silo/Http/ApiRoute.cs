namespace Uniqorn.Silo.Http;

/// <summary>What the OpenAPI document says of one route.</summary>
internal sealed record ApiRoute(string Method, string Path)
{
    public required string Summary { get; init; }

    /// <summary>Its query parameters and headers.</summary>
    public string[] Uses { get; init; } = [];

    /// <summary>The request's body: the name of a schema, or a media type that has none.</summary>
    public string? Body { get; init; }

    /// <summary>The body of a success: the name of a schema, or a media type that has none.</summary>
    public string? Result { get; init; }

    /// <summary>The statuses of a success.</summary>
    public int[] Successes { get; init; } = [200];

    /// <summary>The codes of its errors, without "unauthorized", which goes by the path.</summary>
    public string[] Errors { get; init; } = [];
}
