using Uniqorn.Protocol.Storage;

namespace Uniqorn.Stores.Databases;

/// <summary>Tells the three kinds of write apart.</summary>
internal static class WriteKinds
{
    public static bool IsInsert(this Write write) => write.Expected is null;

    public static bool IsReplace(this Write write) => write.Expected is not null && write.Next is not null;

    public static bool IsDelete(this Write write) => write.Next is null;

    /// <summary>The row that an insert or a replace stores.</summary>
    public static Row NextRow(this Write write) =>
        write.Next ?? throw new InvalidOperationException("A delete stores no row.");

    /// <summary>The tag that a replace or a delete must find.</summary>
    public static Tag ExpectedTag(this Write write) =>
        write.Expected ?? throw new InvalidOperationException("An insert expects no tag.");
}
