namespace Uniqorn.Silo.Shell;

/// <summary>The command cannot run as it was given. The message says what to change.</summary>
internal sealed class UsageException(string message) : Exception(message);
