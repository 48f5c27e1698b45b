using Orleans.Placement;

namespace Uniqorn.TestGrains;

[GenerateSerializer]
public sealed class Member
{
    [Id(0)]
    public string? Name { get; set; }

    [Id(1)]
    public string? Town { get; set; }
}

public interface IMember : IGrain
{
    /// <summary>Lets whatever the storage throws escape.</summary>
    Task SetAsync(string name, string? town = null);

    /// <returns>The key that was taken, or null.</returns>
    Task<string?> TrySetAsync(string name);

    Task SetDraftAsync(string name);

    /// <summary>The name, the draft's name, the visits, and whether the first has a record.</summary>
    Task<string> DescribeAsync();

    Task<string?> GetNameAsync();

    /// <summary>Counts a visit, which is stored only when the grain is deactivated.</summary>
    Task VisitAsync();

    Task ClearAsync();

    Task DeactivateAsync();

    /// <summary>The process that the grain is in.</summary>
    Task<int> GetProcessIdAsync();
}

/// <summary>The same grain under every kind of key.</summary>
public interface IMemberGrain
    : IMember,
        IGrainWithStringKey,
        IGrainWithGuidKey,
        IGrainWithIntegerKey,
        IGrainWithGuidCompoundKey,
        IGrainWithIntegerCompoundKey;

public interface IGenericMemberGrain<T> : IMember, IGrainWithStringKey;

/// <summary>An ordinary grain with three states. It knows nothing of Uniqorn but the exception.</summary>
public abstract class MemberBase(
    IPersistentState<Member> member,
    IPersistentState<Member> draft,
    IPersistentState<int> visits
) : Grain, IMember
{
    private bool hasNewVisits;

    public Task SetAsync(string name, string? town = null)
    {
        member.State.Name = name;
        member.State.Town = town;
        return member.WriteStateAsync();
    }

    public async Task<string?> TrySetAsync(string name)
    {
        try
        {
            await SetAsync(name);
            return null;
        }
        catch (DuplicateStateKeyException taken)
        {
            await member.ReadStateAsync();
            return taken.Key;
        }
    }

    public Task SetDraftAsync(string name)
    {
        draft.State.Name = name;
        return draft.WriteStateAsync();
    }

    public Task<string> DescribeAsync() =>
        Task.FromResult($"{member.State.Name}, {draft.State.Name}, {visits.State}, {member.RecordExists}");

    public Task<string?> GetNameAsync() => Task.FromResult(member.State.Name);

    public Task VisitAsync()
    {
        visits.State++;
        hasNewVisits = true;
        return Task.CompletedTask;
    }

    public Task ClearAsync() => member.ClearStateAsync();

    public Task DeactivateAsync()
    {
        DeactivateOnIdle();
        return Task.CompletedTask;
    }

    public Task<int> GetProcessIdAsync() => Task.FromResult(Environment.ProcessId);

    public override async Task OnDeactivateAsync(DeactivationReason reason, CancellationToken cancellationToken)
    {
        if (hasNewVisits)
        {
            await visits.WriteStateAsync(cancellationToken);
        }
    }
}

// By default, a silo prefers itself.
[RandomPlacement]
public sealed class MemberGrain(
    [PersistentState("member", MemberSilo.Storage)] IPersistentState<Member> member,
    [PersistentState("draft", MemberSilo.Storage)] IPersistentState<Member> draft,
    [PersistentState("visits", MemberSilo.Storage)] IPersistentState<int> visits
) : MemberBase(member, draft, visits), IMemberGrain;

public sealed class GenericMemberGrain<T>(
    [PersistentState("member", MemberSilo.Storage)] IPersistentState<Member> member,
    [PersistentState("draft", MemberSilo.Storage)] IPersistentState<Member> draft,
    [PersistentState("visits", MemberSilo.Storage)] IPersistentState<int> visits
) : MemberBase(member, draft, visits), IGenericMemberGrain<T>;
