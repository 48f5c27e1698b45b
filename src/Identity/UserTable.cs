using System.Runtime.CompilerServices;
using Uniqorn.Calls;

namespace Uniqorn.Identity;

/// <summary>
/// The users' table, with its keys and indexes. Identity has normalized the names and emails already. No sign-in waits
/// for what this release adds to the table of an earlier one.
/// </summary>
internal sealed class UserTable(UniqornClient db, string name)
{
    public const string UserName = "user-name";
    public const string Email = "email";
    public const string Login = "login";
    public const string Passkey = "passkey";
    public const string ByClaim = "by-claim";
    public const string ByRole = "by-role";

    // The users that have more claims and roles than those two indexes can take.
    private const string Unindexed = "unindexed";
    private const string IsIndexed = """{"uniqornUnindexed": null}""";

    private static readonly KeyDefinition[] SignInKeys =
    [
        new(UserName, ["normalizedUserName"]),
        new(Email, ["emailKey"]),
        new(Login, ["loginKeys"]),
    ];

    private static readonly KeyDefinition[] Keys = [.. SignInKeys, new(Passkey, ["uniqornPasskeyIds"])];

    private static readonly IndexDefinition[] Indexes =
    [
        new(ByClaim, ["/claims/*/type", "/claims/*/value"]) { Where = IsIndexed },
        new(ByRole, ["/uniqornRoles/*/membership"]) { Where = IsIndexed },
        new(Unindexed, ["uniqornUnindexed"]),
    ];

    private volatile bool isDefined;
    private volatile bool hasPasskeyKey;

    private TableCalls Tables => db.Connection.Tables;

    public async ValueTask<Table<TUser>> OpenAsync<TUser>(CancellationToken cancellation)
    {
        if (!isDefined)
        {
            await DefineAsync(cancellation);
            await Tables.AwaitBuildAsync(new TableDefinition(name, SignInKeys), cancellation);
            isDefined = true;
        }

        return db.Table<TUser>(name);
    }

    /// <summary>Returns once a lookup of a passkey can say that nobody has it.</summary>
    public async ValueTask AwaitPasskeysAsync(CancellationToken cancellation)
    {
        if (!hasPasskeyKey)
        {
            await OpenAsync<UniqornUser>(cancellation);
            await Tables.AwaitBuildAsync(new TableDefinition(name, Keys), cancellation);
            hasPasskeyKey = true;
        }
    }

    /// <summary>
    /// All users that have these values, among others. Until the indexes are ready, that is every user.
    /// </summary>
    public async IAsyncEnumerable<Record<TUser>> ReadCandidatesAsync<TUser>(
        string index,
        string[] values,
        [EnumeratorCancellation] CancellationToken cancellation
    )
    {
        var users = await OpenAsync<TUser>(cancellation);
        var candidates = users.ReadAllAsync(cancellation);
        if (await AreIndexesReadyAsync(cancellation))
        {
            candidates = users.Query(Unindexed, true);
            if (Array.TrueForAll(values, UniqornUser.FitsIndex))
            {
                candidates = users.Query(index, values).Concat(candidates);
            }
        }

        await foreach (var candidate in candidates.WithCancellation(cancellation))
        {
            yield return candidate;
        }
    }

    private async Task DefineAsync(CancellationToken cancellation)
    {
        var withKeys = new TableDefinition(name, Keys);
        try
        {
            await Tables.DefineAsync(withKeys with { Indexes = Indexes }, cancellation);
        }
        catch (Exception error) when (error is UniqornException or InvalidOperationException)
        {
            // The shards may have format 1, or the silos version 0.1. Any other fault comes up again.
            await Tables.DefineAsync(withKeys, cancellation);
        }
    }

    private async Task<bool> AreIndexesReadyAsync(CancellationToken cancellation)
    {
        var stored = await Tables.GetAsync(name, cancellation);
        if (stored.Indexes?.Any(index => index.Name is ByClaim) != true)
        {
            // The format may have been raised since.
            await DefineAsync(cancellation);
            return false;
        }

        var wanted = new TableDefinition(name, Keys: []) { Indexes = Indexes };
        return TableCalls.NamesIn(KeyState.Ready, wanted, stored).Length == Indexes.Length;
    }
}
