using Uniqorn.Protocol.Storage;

namespace Uniqorn.Protocol.Keys;

internal static class SuspectKeys
{
    public static void AddAll(this ISuspects suspects, RecordAddress record, Key[] keys)
    {
        foreach (var key in keys)
        {
            suspects.Add(new KeyAddress(record, key).ToRowKey());
        }
    }
}
