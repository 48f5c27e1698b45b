namespace Uniqorn.Silo.Hosting;

/// <summary>What a command does about a folder that has no embedded shards yet.</summary>
internal enum WhenNew
{
    Create,
    Refuse,

    /// <summary>Works on empty shards in memory, and leaves no files.</summary>
    Pretend,
}
