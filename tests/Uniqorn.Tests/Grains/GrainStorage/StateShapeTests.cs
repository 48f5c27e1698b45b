using System.Numerics;
using Uniqorn.TestGrains;
using static Uniqorn.Tests.Grains.GrainStorage.StateShapes;

namespace Uniqorn.Tests.Grains.GrainStorage;

/// <summary>A state that was written for Orleans' serializers comes back whole, or is refused.</summary>
[Collection(nameof(MemberCluster))]
public sealed class StateShapeTests(MemberCluster cluster)
{
    private readonly GrainId id = GrainId.Create("shapes", $"{Guid.NewGuid()}");

    internal static void Declare(GrainStorageBuilder storage)
    {
        storage.State<Guarded>("guarded", table =>
        {
            table.Unique("code", state => state.Code);
            table.Index("by-friend", state => state.Friend, where: state => state.Score == 7);
        });
        storage.State<string>("texts");
        storage.State<Account>("coded");
        storage.State<Made>("made");
        storage.State<Shelves>("shelves");
        storage.State<Mistakes>("mistakes");
        storage.State<Holder<BigInteger>>("big");
        storage.State<Holder<Animal[]>>("animals");
    }

    [Fact]
    public async Task Fields_private_members_lists_without_setters_and_references_to_grains_are_kept()
    {
        var friend = cluster.Grains.GetGrain<IMemberGrain>("a/friend");
        var state = Guarded.Create("secret", friend);

        var read = await WriteAndReadAsync(state);

        Assert.Equal(state.Describe(), read.Describe());
        Assert.Null(read.Cache);
        Assert.Equal(", , 0, False", await read.Friend!.DescribeAsync());
        Assert.Equal(id, (await cluster.Db.FindGrainAsync<IMember>("guarded", "code", "secret"))?.GetGrainId());
        Assert.Single(await cluster.Db.QueryGrains<IMember>("guarded", "by-friend", friend).ToListAsync());
    }

    [Fact]
    public async Task A_typed_patch_keeps_the_members_that_only_the_provider_knows()
    {
        await WriteAndReadAsync(new Account { Email = "patched", Version = 7 }.Deposit(5));
        var accounts = cluster.Db.Table<Account>("coded");
        await accounts.PatchAsync($"shapes/{id.Key}/state", new { Version = 9 });

        var read = new GrainState<Account>();
        await cluster.Storage.ReadStateAsync("state", id, read);
        Assert.Equal((9, 5), (read.State!.Version, read.State.Balance));
    }

    [Fact]
    public async Task A_state_may_be_text_and_a_derived_type_that_is_declared_comes_back_as_itself()
    {
        Assert.Equal("text", await WriteAndReadAsync("text"));
        Animal[] animals = [new Dog(Tricks: 3), new Animal()];
        Assert.Equal(animals, (await WriteAndReadAsync(new Holder<Animal[]>(animals))).Value);
    }

    [Fact]
    public async Task No_setter_and_no_constructor_changes_what_was_stored()
    {
        var account = new Account { Email = "ada@example.com" }.Deposit(5);
        account.Verify();
        Assert.Equal("ada@example.com True 1 5", (await WriteAndReadAsync(account)).Describe());

        var made = new Made(euros: 5, "ada");
        Assert.Equal(made.Describe(), (await WriteAndReadAsync(made)).Describe());
    }

    [Fact]
    public async Task A_property_that_has_got_a_field_of_its_own_since_it_was_stored_keeps_its_value()
    {
        await cluster.Db.Table<object>("coded").CreateAsync($"shapes/{id.Key}/state", new { email = "old" });
        var read = new GrainState<Account>();
        await cluster.Storage.ReadStateAsync("state", id, read);
        Assert.Equal("old", read.State!.Email);
    }

    [Fact]
    public async Task Collections_come_back_as_their_initializers_make_them()
    {
        var friend = cluster.Grains.GetGrain<IMemberGrain>("friend");
        var read = await WriteAndReadAsync(
            new Shelves
            {
                ByName = { ["Ada"] = new Dog(Tricks: 1) },
                Set = { "a" },
                Backwards = { 1, 2 },
                Scores = { [friend] = (7, new Vector2(1, 2)) },
                Fixed = [new Dog(Tricks: 2)],
                Maybe = new Size(3),
            }
        );

        read.Set.Add("a");
        Assert.Equal(new Dog(Tricks: 1), read.ByName["ADA"]);
        Assert.Single(read.Set);
        Assert.Equal([2, 1], read.Backwards);
        Assert.Equal((7, new Vector2(1, 2)), read.Scores[friend]);
        Assert.Equal((new Dog(Tricks: 2), new Size(3)), (read.Fixed.Single(), read.Maybe));
    }

    [Fact]
    public async Task What_would_come_back_as_something_else_is_refused_by_its_name_and_not_stored()
    {
        await AssertRefusedAsync(new Mistakes { Dog = new Puppy() }, "'dog' is a Puppy");
        await AssertRefusedAsync(new Mistakes { Dogs = new() { [1] = [new Puppy()] } }, "'dogs' is a Puppy");
        await AssertRefusedAsync(new Mistakes { Payment = new Card("42") }, "'payment' is a Card");
        await AssertRefusedAsync(new Mistakes { Animal = new Puppy() }, "$.Animal");
        await AssertRefusedAsync(new Mistakes { Anything = 7 }, "JsonElement");
        await AssertRefusedAsync(new Mistakes { Anything = "text" }, "JsonElement");
        await AssertRefusedAsync(new Mistakes { Stack = new([1, 2]) }, "reversed");
        await AssertRefusedAsync(new Mistakes { Names = new HashSet<string>() }, "'names' would be read back");
        await AssertRefusedAsync(new Mistakes { Dogs = new(EqualityComparer<int>.Create((_, _) => true)) }, "compares");
        await AssertRefusedAsync(new Mistakes { Cart = new Cart { Owner = "ada" } }, "beside its items");
        await AssertRefusedAsync(new Mistakes { Unreadable = new HashSet<int>() }, "$.unreadable");
        await AssertRefusedAsync(new Holder<BigInteger>(5), "cannot keep a BigInteger");

        var circle = new Mistakes();
        circle.Next = circle;
        await AssertRefusedAsync(circle, "cycle");

        var read = new GrainState<Mistakes>();
        await cluster.Storage.ReadStateAsync("state", id, read);
        Assert.False(read.RecordExists);

        async Task AssertRefusedAsync<T>(T state, string advice)
        {
            var refusal = await Assert.ThrowsAsync<InvalidRequestException>(() => WriteAndReadAsync(state));
            Assert.Contains(advice, refusal.Message, StringComparison.Ordinal);
        }
    }

    private async Task<T> WriteAndReadAsync<T>(T state)
    {
        await cluster.Storage.WriteStateAsync("state", id, new GrainState<T>(state));
        var read = new GrainState<T>();
        await cluster.Storage.ReadStateAsync("state", id, read);
        Assert.True(read.RecordExists);
        return read.State!;
    }
}
