using System.Diagnostics;

namespace Uniqorn.Stores;

/// <summary>The source of all spans. None of them carries an id, a key value or a record's value.</summary>
internal static class Tracing
{
    /// <summary>The name of the activity source and of the meter.</summary>
    public const string Name = "Uniqorn";

    public static readonly ActivitySource Source = new(Name);
}
