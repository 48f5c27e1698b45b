using Uniqorn.Protocol.Storage;

namespace Uniqorn.Stores.Databases;

/// <summary>Tells the four kinds of write apart.</summary>
internal static class WriteKinds
{
    public static bool IsInsert(this Write write) => write.Expected is null && !write.IsAppend;

    public static bool IsReplace(this Write write) => write.Expected is not null && write.Next is not null;

    public static bool IsDelete(this Write write) => write.Next is null;

    /// <summary>Whether it writes a row that guards look at, and so must be ordered with every guarded batch.</summary>
    public static bool ChangesGuard(this Write write) => write.Key.Kind is RowKind.Identity;

    /// <summary>The row that an insert or a replace stores, or the tag and the bytes of an append.</summary>
    public static Row NextRow(this Write write) =>
        write.Next ?? throw new InvalidOperationException("A delete stores no row.");

    /// <summary>The tag that a replace or a delete must find.</summary>
    public static Tag ExpectedTag(this Write write) =>
        write.Expected ?? throw new InvalidOperationException("An insert or an append expects no tag.");
}
