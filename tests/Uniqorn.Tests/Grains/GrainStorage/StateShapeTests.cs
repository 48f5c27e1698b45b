using System.Diagnostics.CodeAnalysis;
using System.Text.Json.Serialization;
using Uniqorn.TestGrains;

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
        storage.State<Holder<Animal>>("animals");
        storage.State<Holder<Dog>>("dogs");
        storage.State<Holder<object>>("objects");
        storage.State<Holder<Stack<int>>>("stacks");
        storage.State<string>("texts");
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
        Assert.Single(await cluster.Db.QueryGrains<IMember>("guarded", "by-friend", friend.GetGrainId()).ToListAsync());
    }

    [Fact]
    public async Task A_state_may_be_text_and_a_derived_type_that_is_declared_comes_back_as_itself()
    {
        Assert.Equal("text", await WriteAndReadAsync("text"));
        Assert.Equal(new Dog(Tricks: 3), (await WriteAndReadAsync(new Holder<Animal>(new Dog(Tricks: 3)))).Value);
    }

    [Fact]
    public async Task What_would_come_back_as_something_else_is_refused_and_not_stored()
    {
        await AssertRefusedAsync(new Holder<Dog>(new Puppy()), "Puppy");
        await AssertRefusedAsync(new Holder<object>(7), "JsonElement");
        await AssertRefusedAsync(new Holder<Stack<int>>(new Stack<int>([1, 2])), "reversed");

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

    [JsonDerivedType(typeof(Dog), "dog")]
    private record Animal;

    private record Dog(int Tricks) : Animal;

    private sealed record Puppy() : Dog(Tricks: 0);

    private sealed record Holder<T>(T Value);

    private class Counted
    {
        [Id(0)]
        private int count;

        public int Level { get; private set; }

        protected void Count()
        {
            count++;
            Level++;
        }

        protected int CountSoFar() => count;
    }

    private sealed class Guarded : Counted
    {
        [SuppressMessage("Design", "CA1051", Justification = "Grain states often have public fields.")]
        public int Score;

        [Id(0)]
        private string? code;

        private Guarded() { }

        public string? Code => code;

        public List<string> Tags { get; } = ["first"];

        public double Ratio { get; set; }

        public IMemberGrain? Friend { get; private set; }

        [JsonIgnore]
        public string? Cache { get; set; }

        [Id(1)]
        internal DateOnly Since { get; private set; }

        [field: Id(2)]
        private Guid Token { get; set; }

        public static Guarded Create(string code, IMemberGrain friend)
        {
            var state = new Guarded
            {
                code = code,
                Score = 7,
                Ratio = double.NaN,
                Friend = friend,
                Cache = "not stored",
                Since = new DateOnly(2031, 5, 17),
                Token = Guid.NewGuid(),
                Tags = { "second" },
            };
            state.Count();
            return state;
        }

        public string Describe() =>
            $"{code} {Score} {Ratio} {Since} {Token} {string.Join(',', Tags)} {Level} {CountSoFar()} {Friend?.GetGrainId()}";
    }
}
