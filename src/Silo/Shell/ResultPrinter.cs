namespace Uniqorn.Silo.Shell;

/// <summary>Prints a command's result in the form that was asked for.</summary>
internal sealed class ResultPrinter(Terminal terminal, bool asJson)
{
    public void Print<T>(T result, params List<string> lines)
    {
        if (asJson)
        {
            terminal.PrintJson(result);
        }
        else
        {
            terminal.PrintLines(lines);
        }
    }
}
