namespace Uniqorn.Silo.Commands;

internal static class ExitCode
{
    public const int Done = 0;
    public const int DoneWithFindings = 1;
    public const int CouldNotRun = 2;
}
