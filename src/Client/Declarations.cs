using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;

namespace Uniqorn;

/// <summary>A table or a counter that was declared at registration.</summary>
/// <param name="Name">Its name.</param>
/// <param name="RecordType">The type by which a table can be injected; null for a counter, and for grain state.</param>
/// <param name="DefineAsync">Defines it.</param>
internal sealed record Declaration(
    string Name,
    Type? RecordType,
    Func<UniqornClient, CancellationToken, Task> DefineAsync
);

/// <summary>
/// Defines what was declared, as the last step of the start of a cluster client or of a silo with Uniqorn. So the order
/// of the registrations makes no difference, and a web server begins only afterwards.
/// </summary>
internal sealed class Declarations(IEnumerable<Declaration> declared, IServiceProvider services)
    : ILifecycleParticipant<IClusterClientLifecycle>,
        IHostedLifecycleService
{
    private const int MostNamedClashes = 10;

    // Long enough for a shard that starts together with the application.
    private static readonly TimeSpan Patience = TimeSpan.FromSeconds(30);
    private static readonly TimeSpan Pause = TimeSpan.FromMilliseconds(500);

    private Task? defining;

    public static async Task DefineTableAsync(UniqornClient db, TableDefinition table, CancellationToken cancellation)
    {
        var violated = await db.DefineAsync(table, cancellation);
        if (violated.Length == 0)
        {
            return;
        }

        // If the records have been mended, the key only waits for a job to notice.
        var all = await db.Connection.Tables.ListViolationsAsync(table.Name, cancellation);
        var clashes = Array.FindAll(all, clash => violated.Contains(clash.Key));
        if (clashes.Length == 0)
        {
            return;
        }

        var named = string.Join("; ", clashes.Take(MostNamedClashes).Select(Describe));
        var more = clashes.Length > MostNamedClashes ? "; and more" : "";
        throw new InvalidOperationException(
            $"Table '{table.Name}' has a violated key or index: {named}{more}. Change or delete those records, "
                + "in the console or from a program that does not declare it, and start again."
        );
    }

    public void Participate(IClusterClientLifecycle observer) => DefineAtStartOf(observer);

    public void DefineAtStartOf(ILifecycleObservable lifecycle) =>
        lifecycle.Subscribe(nameof(Declarations), ServiceLifecycleStage.Active, DefineOnceAsync);

    /// <summary>For a silo that leaves the grains to others, and so has nobody to ask for it earlier.</summary>
    public Task StartedAsync(CancellationToken cancellationToken) => DefineOnceAsync(cancellationToken);

    public Task StartingAsync(CancellationToken cancellationToken) => Task.CompletedTask;

    public Task StartAsync(CancellationToken cancellationToken) => Task.CompletedTask;

    public Task StoppingAsync(CancellationToken cancellationToken) => Task.CompletedTask;

    public Task StopAsync(CancellationToken cancellationToken) => Task.CompletedTask;

    public Task StoppedAsync(CancellationToken cancellationToken) => Task.CompletedTask;

    private static string Describe(KeyViolation clash)
    {
        var ids = string.Join(", ", clash.Ids.Take(MostNamedClashes).Select(id => $"'{id}'"));
        if (clash.Ids.Length == 1)
        {
            return $"'{clash.Key}' cannot be taken from the record {ids}";
        }

        return $"the records {ids} share a value of key '{clash.Key}'";
    }

    /// <summary>To define the same again does no harm, so even an unknown outcome is only a reason to.</summary>
    private static async Task DefinePatientlyAsync(
        Declaration declaration,
        UniqornClient db,
        CancellationToken cancellation
    )
    {
        var started = TimeProvider.System.GetTimestamp();
        while (true)
        {
            try
            {
                await declaration.DefineAsync(db, cancellation);
                return;
            }
            catch (UniqornException error)
                when (MayPass(error) && TimeProvider.System.GetElapsedTime(started) < Patience)
            {
                await Task.Delay(Pause, cancellation);
            }
        }
    }

    private static bool MayPass(UniqornException error) =>
        error is UnavailableException or OutcomeUnknownException or ConflictException;

    /// <summary>Task.Run keeps the work off the scheduler on which Orleans runs the stages.</summary>
    private Task DefineOnceAsync(CancellationToken cancellation)
    {
        defining ??= Task.Run(() => DefineAllAsync(cancellation), cancellation);
        return defining;
    }

    private async Task DefineAllAsync(CancellationToken cancellation)
    {
        foreach (var declaration in declared)
        {
            await DefinePatientlyAsync(declaration, services.GetRequiredService<UniqornClient>(), cancellation);
        }
    }
}
