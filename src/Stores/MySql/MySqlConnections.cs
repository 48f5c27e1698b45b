using System.Diagnostics;
using MySqlConnector;
using Uniqorn.Protocol.Routing;
using Uniqorn.Stores.Databases;

namespace Uniqorn.Stores.MySql;

/// <summary>
/// The connection pool of one primary. Each new connection is surveyed before it is used. The first failure retires the
/// whole pool, because its other connections may lead to a server that is no longer the primary.
/// </summary>
internal sealed class MySqlConnections : IAsyncDisposable
{
    // A survey costs more than a read, so it is repeated beside the calls and not within them.
    private static readonly TimeSpan SurveyInterval = TimeSpan.FromSeconds(1);

    private readonly Lock gate = new();
    private readonly MySqlSurvey first;
    private readonly MySqlDataSource source;
    private long lastSurvey = Stopwatch.GetTimestamp();
    private int users;
    private volatile Exception? retiredBy;

    public MySqlConnections(MySqlAddress address, MySqlPrimary primary)
    {
        first = primary.Survey;
        var builder = new MySqlDataSourceBuilder(address.SettingsFor(primary.Host).ConnectionString);
        builder.UseConnectionOpenedCallback(SetUpIfNewAsync);
        source = builder.Build();
    }

    public bool HasBinaryLog => first.HasBinaryLog;

    /// <summary>
    /// An error counts as "down". Only a commit can leave an outcome unknown, and whoever commits sees to that.
    /// </summary>
    public async Task<T> UseAsync<T>(Func<MySqlConnection, Task<T>> useAsync)
    {
        if (IsSurveyDue())
        {
            _ = SurveyAgainAsync();
        }

        Enter();
        try
        {
            await using var connection = await source.OpenConnectionAsync();

            // A connection whose survey has failed may have gone back to the pool.
            ThrowIfRetired();
            return await useAsync(connection);
        }
        catch (MySqlException error) when (MySqlGuards.HaveFailedWith(error))
        {
            throw DatabaseException.GuardFailed();
        }
        catch (Exception error) when (error is MySqlException or DeploymentException)
        {
            Retire(error);
            throw new DatabaseException(DatabaseFault.Down, error);
        }
        catch (Exception error) when (!LeavesServerSound(error))
        {
            Retire(error);
            throw;
        }
        finally
        {
            await LeaveAsync();
        }
    }

    /// <summary>The connections are closed when the last call that is under way has ended.</summary>
    public ValueTask DisposeAsync()
    {
        lock (gate)
        {
            if (retiredBy is not null)
            {
                return ValueTask.CompletedTask;
            }

            retiredBy = new IOException("Its connections have been closed.");
            users++;
        }

        return LeaveAsync();
    }

    private static bool LeavesServerSound(Exception error) =>
        error is DatabaseException { Fault: DatabaseFault.RolledBack or DatabaseFault.GuardFailed };

    private void Enter()
    {
        lock (gate)
        {
            ThrowIfRetired();
            users++;
        }
    }

    private async ValueTask LeaveAsync()
    {
        bool isLastOfRetired;
        lock (gate)
        {
            users--;
            isLastOfRetired = users == 0 && retiredBy is not null;
        }

        if (isLastOfRetired)
        {
            await source.DisposeAsync();
        }
    }

    /// <summary>Only for one who has entered, so that somebody is left to close the connections.</summary>
    private void Retire(Exception cause)
    {
        lock (gate)
        {
            retiredBy ??= cause;
        }
    }

    private void ThrowIfRetired()
    {
        if (retiredBy is { } cause)
        {
            throw new DatabaseException(DatabaseFault.Down, cause);
        }
    }

    private bool IsSurveyDue()
    {
        lock (gate)
        {
            if (Stopwatch.GetElapsedTime(lastSurvey) < SurveyInterval)
            {
                return false;
            }

            lastSurvey = Stopwatch.GetTimestamp();
            return true;
        }
    }

    /// <summary>A failure retires the pool, and the next call reports it.</summary>
    private async Task SurveyAgainAsync()
    {
        Task survey = UseAsync(SurveyAsync);
        await survey.ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
    }

    private async Task<MySqlSurvey> SurveyAsync(MySqlConnection connection)
    {
        var survey = await first.RepeatAsync(connection);
        if (survey.WhyUnfit is { } reason)
        {
            throw new DeploymentException(reason);
        }

        if (survey.DiffersFrom(first))
        {
            throw new DatabaseException(DatabaseFault.Down, new IOException("Its host now leads to another server."));
        }

        return survey;
    }

    private async ValueTask SetUpIfNewAsync(MySqlConnectionOpenedContext opened, CancellationToken cancellation)
    {
        if (!opened.Conditions.HasFlag(MySqlConnectionOpenedConditions.New))
        {
            return;
        }

        try
        {
            await MySqlSession.SetUpAsync(opened.Connection);
            await SurveyAsync(opened.Connection);
        }
        catch (Exception error)
        {
            // Before the driver can hand the connection to somebody else.
            Retire(error);
            throw;
        }
    }
}
