using Uniqorn.Protocol.Storage;

namespace Uniqorn.Protocol.Keys;

internal static class SuspectKeys
{
    public static void AddAll(this ISuspects suspects, string table, Key[] keys)
    {
        foreach (var key in keys)
        {
            suspects.Add(new KeyAddress(table, key).ToRowKey());
        }
    }
}
