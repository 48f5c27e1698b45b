using Orleans.Storage;
using Uniqorn.Stores.Batching;
using Uniqorn.TestGrains;

namespace Uniqorn.Tests.Grains.GrainStorage;

/// <summary>Orleans' contract for a storage provider, and finding grains by their state.</summary>
[Collection(nameof(MemberCluster))]
public sealed class GrainStorageTests(MemberCluster cluster)
{
    private const string StateName = "member";

    private readonly string name = $"{Guid.NewGuid()}";

    private IGrainStorage Storage => cluster.Storage;

    [Fact]
    public async Task Each_state_of_a_grain_is_kept_and_cleared_by_itself()
    {
        var grain = NewGrain();
        Assert.Equal(", , 0, False", await grain.DescribeAsync());
        await grain.ClearAsync();

        // The drafts have a table without keys.
        await grain.SetAsync(name);
        await grain.SetDraftAsync(name);
        await grain.VisitAsync();
        await grain.DeactivateAsync();
        Assert.Equal($"{name}, {name}, 1, True", await grain.DescribeAsync());

        await grain.ClearAsync();
        Assert.Equal($", {name}, 1, False", await grain.DescribeAsync());
        Assert.Null(await FindAsync(name));
        await grain.DeactivateAsync();
        Assert.Equal($", {name}, 1, False", await grain.DescribeAsync());

        await grain.SetAsync(name);
        Assert.Equal(grain.GetGrainId(), (await FindAsync(name))?.GetGrainId());
    }

    [Fact]
    public async Task A_taken_key_reaches_the_grain_and_its_caller_by_type_and_the_refused_value_does_not_stay()
    {
        await NewGrain().SetAsync(name);
        var rival = NewGrain();
        await rival.SetAsync($"old {name}");

        Assert.Equal("name", await rival.TrySetAsync(name.ToUpperInvariant()));
        var taken = await Assert.ThrowsAsync<DuplicateStateKeyException>(() => rival.SetAsync(name));

        Assert.Equal((MemberSilo.Members, "name"), (taken.Table, taken.Key));
        Assert.Contains("holds this value", taken.Message, StringComparison.Ordinal);
        Assert.Equal($"old {name}", await rival.GetNameAsync());
    }

    [Fact]
    public async Task The_default_storage_gives_keys_to_a_grain_that_inherits_its_state()
    {
        var guest = cluster.Grains.GetGrain<IGuestGrain>(name);
        var rival = cluster.Grains.GetGrain<IGuestGrain>($"rival of {name}");

        await guest.RenameAsync(name);
        await guest.DeactivateAsync();

        Assert.Equal(name, await guest.GetNameAsync());
        await Assert.ThrowsAsync<DuplicateStateKeyException>(() => rival.RenameAsync(name));
        var found = await cluster.Db.FindGrainAsync<IGuestGrain>(MemberCluster.Guests, "name", name);
        Assert.Equal(guest.GetGrainId(), found?.GetGrainId());
    }

    [Fact]
    public async Task A_write_or_a_clear_from_an_activation_that_has_missed_a_change_is_inconsistent()
    {
        var id = NewGrain().GetGrainId();
        var beforeCreate = await ReadAsync(id);
        var current = await ReadAsync(id);
        await Storage.WriteStateAsync(StateName, id, current);
        await AssertOutdatedAsync(beforeCreate);

        var beforeUpdate = await ReadAsync(id);
        await Storage.WriteStateAsync(StateName, id, current);
        Assert.NotEqual(beforeUpdate.ETag, current.ETag);
        await AssertOutdatedAsync(beforeUpdate);

        var beforeClear = await ReadAsync(id);
        Assert.Equal((current.ETag, true), (beforeClear.ETag, beforeClear.RecordExists));
        await Storage.ClearStateAsync(StateName, id, current);
        Assert.Equal((null, false), (current.ETag, current.RecordExists));
        await AssertOutdatedAsync(beforeClear);

        // The same value again is not the same version.
        await Storage.WriteStateAsync(StateName, id, current);
        await AssertOutdatedAsync(beforeClear);

        async Task AssertOutdatedAsync(GrainState<Member> old)
        {
            await Assert.ThrowsAsync<InconsistentStateException>(() => Storage.WriteStateAsync(StateName, id, old));
            await Assert.ThrowsAsync<InconsistentStateException>(() => Storage.ClearStateAsync(StateName, id, old));
        }
    }

    [Fact]
    public async Task A_grain_whose_record_was_changed_behind_it_fails_once_and_then_has_the_stored_state()
    {
        var grain = NewGrain();
        await grain.SetAsync(name);
        var members = cluster.Db.Table<Member>(MemberSilo.Members);
        var record = await members.FindAsync("name", name);
        await members.PatchAsync(record!.Id, new { Name = $"new {name}" });

        await Assert.ThrowsAsync<InconsistentStateException>(() => grain.SetAsync(name));
        Assert.Equal($"new {name}", await grain.GetNameAsync());
    }

    [Fact]
    public async Task A_read_of_a_state_that_is_gone_forgets_what_the_grain_had()
    {
        var state = new GrainState<Member>(new Member { Name = name }, "old") { RecordExists = true };
        await Storage.ReadStateAsync(StateName, NewGrain().GetGrainId(), state);
        Assert.Equal((null, null, false), (state.State?.Name, state.ETag, state.RecordExists));
        Assert.NotNull(state.State);
    }

    [Fact]
    public async Task Every_kind_of_grain_id_has_a_state_of_its_own_and_is_found_again()
    {
        var grains = cluster.Grains;
        var guid = Guid.NewGuid();
        var longKey = new string('é', 3000);
        string[] texts =
        [
            "a/b",
            "a%2Fb",
            "A/b",
            "a/b/member",
            "..",
            "a+b c",
            "\0\n\u0085",
            "😀",
            "%#",
            longKey,
            longKey + "x",
        ];
        var type = NewGrain().GetGrainId().Type;
        IMember[] all =
        [
            .. texts.Select(text => grains.GetGrain<IMemberGrain>(text)),
            grains.GetGrain<IMemberGrain>(guid),
            grains.GetGrain<IMemberGrain>(guid, keyExtension: "a/b"),
            grains.GetGrain<IMemberGrain>(long.MinValue),
            grains.GetGrain<IMemberGrain>(7, keyExtension: "é"),
            grains.GetGrain<IGenericMemberGrain<int>>("a/b"),
            grains.GetGrain<IGenericMemberGrain<Dictionary<string, Member[]>>>("a/b"),
            grains.GetGrain<IMemberGrain>(new GrainId(type, new IdSpan([0xFF, 0xC3]))),
            grains.GetGrain<IMemberGrain>(new GrainId(type, new IdSpan([0xFE, 0xC3]))),
        ];

        foreach (var (number, grain) in all.Index())
        {
            await grain.SetAsync($"{name} {number:D2}", town: name);
            await grain.DeactivateAsync();
        }

        foreach (var (number, grain) in all.Index())
        {
            var found = await FindAsync($"{name} {number:D2}");
            Assert.Equal(grain.GetGrainId(), found?.GetGrainId());
            Assert.Equal($"{name} {number:D2}", await found!.GetNameAsync());
        }

        var inTown = cluster.Db.QueryGrains<IMember>(MemberSilo.Members, "by-town", name).Descending();
        var ids = await inTown.Select(record => record.Value.GetGrainId()).ToListAsync();
        Assert.Equal(all.Select(grain => grain.GetGrainId()).Reverse(), ids);
    }

    [Fact]
    public async Task A_states_record_has_this_id_and_value()
    {
        await cluster.Grains.GetGrain<IMemberGrain>("é/1 %").SetAsync(name);
        var record = await cluster.Db.Table<object>(MemberSilo.Members).FindAsync("name", name);
        Assert.Equal("member/%C3%A9%2F1 %25/member", record?.Id);
        Assert.Equal($$"""{"name":"{{name}}","town":null}""", $"{record?.Value}");
    }

    [Fact]
    public async Task A_state_without_a_table_and_a_record_without_a_grain_are_refused_with_advice()
    {
        var undeclared = await Assert.ThrowsAsync<InvalidOperationException>(() =>
            Storage.ReadStateAsync(StateName, NewGrain().GetGrainId(), new GrainState<Uri>())
        );
        Assert.Contains("State<T>(table)", undeclared.Message, StringComparison.Ordinal);

        await cluster.Db.Table<Member>(MemberSilo.Members).CreateAsync("a/%/b", new Member { Name = name });
        await Assert.ThrowsAsync<InvalidRequestException>(() => FindAsync(name));
    }

    [Fact]
    public async Task A_caller_outside_a_grain_goes_on_in_a_thread_that_it_may_block()
    {
        var id = NewGrain().GetGrainId();
        for (var round = 0; round < 50; round++)
        {
            Assert.False(await Task.Run(HoldsCallsAfterReadAsync));
        }

        async Task<bool> HoldsCallsAfterReadAsync()
        {
            await ReadAsync(id);
            return Departures.TryAdd(new EmptyLane());
        }
    }

    private IMemberGrain NewGrain() => cluster.Grains.GetGrain<IMemberGrain>(Guid.NewGuid());

    private Task<IMember?> FindAsync(string wanted) =>
        cluster.Db.FindGrainAsync<IMember>(MemberSilo.Members, "name", wanted);

    private async Task<GrainState<Member>> ReadAsync(GrainId id)
    {
        var state = new GrainState<Member>();
        await Storage.ReadStateAsync(StateName, id, state);
        return state;
    }

    private sealed class EmptyLane : IDeparture
    {
        public void SendIfReady() { }
    }
}
