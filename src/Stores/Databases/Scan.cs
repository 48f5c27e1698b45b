using Uniqorn.Protocol.Storage;

namespace Uniqorn.Stores.Databases;

/// <summary>Asks for the first keys that lie strictly between two others or, backwards, for the last.</summary>
internal sealed record Scan(RowKey After, RowKey Before, int Limit, bool IsBackwards);
