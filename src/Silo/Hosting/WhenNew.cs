namespace Uniqorn.Silo.Hosting;

/// <summary>What a command does about a folder that has no embedded shards yet.</summary>
internal enum WhenNew
{
    Create,
    Refuse,
}
