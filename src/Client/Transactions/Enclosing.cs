using Uniqorn.Calls;

namespace Uniqorn.Transactions;

/// <summary>
/// The transaction whose function the running code is in. A call that goes past the function's argument is no part of
/// it, and would wait for the locks of its own caller.
/// </summary>
internal static class Enclosing
{
    private const string Advice = "Make the call through the function's argument, or after the transaction.";

    private static readonly AsyncLocal<Function?> Current = new();

    public static bool Exists => Open is not null;

    // A task that the function has started may outlive it.
    private static Function? Open => Current.Value is { Log.IsClosed: false } function ? function : null;

    /// <summary>Call it inside an async method, whose caller then does not see the mark.</summary>
    public static void Enter(Coordinators client, AttemptLog log) => Current.Value = new Function(client, log);

    public static void RefuseTransaction(Coordinators client)
    {
        if (Open?.Client == client)
        {
            throw new InvalidOperationException(
                "Transactions do not nest: the inner one would commit by itself, or wait for the outer one for ever. "
                    + "Pass the outer function's Transaction to the code that needs one."
            );
        }
    }

    public static void RefuseWrite(Coordinators client, string table, string id)
    {
        if (Open is { } function && function.Client == client && function.Log.HasRead(table, id))
        {
            throw new InvalidOperationException(
                $"This write of table '{table}' is no part of the transaction around it, which has read the record. "
                    + Advice
            );
        }
    }

    public static InvalidOperationException WaitedTooLong() =>
        new($"This call cannot get its locks, probably because the transaction around it holds them. {Advice}");

    private sealed record Function(Coordinators Client, AttemptLog Log);
}
