using System.Diagnostics.CodeAnalysis;
using System.Numerics;
using System.Text.Json.Serialization;
using Uniqorn.TestGrains;

namespace Uniqorn.Tests.Grains.GrainStorage;

/// <summary>States as people write them for Orleans.</summary>
internal static class StateShapes
{
    [JsonDerivedType(typeof(Dog), "dog")]
    internal record Animal;

    internal record Dog(int Tricks) : Animal;

    internal sealed record Puppy() : Dog(Tricks: 0);

    internal sealed record Holder<T>(T Value);

    internal class Counted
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

    internal sealed class Guarded : Counted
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

    [JsonDerivedType(typeof(Card))]
    internal record Payment;

    internal sealed record Card(string Number) : Payment;

    internal readonly record struct Size(int Inches);

    internal sealed class Cart : List<int>
    {
        public string? Owner { get; set; }
    }

    internal sealed class Account
    {
        private bool isVerified;
        private decimal balance;

        public event Action? Changed;

        public int Version { get; set; }

        public decimal Balance => balance;

        public string? Email
        {
            get;
            set
            {
                field = value;
                isVerified = false;
                Version++;
                Changed?.Invoke();
            }
        }

        public void Verify() => isVerified = true;

        public Account Deposit(decimal amount)
        {
            balance += amount;
            return this;
        }

        public string Describe() => $"{Email} {isVerified} {Version} {Balance}";
    }

    internal class Named
    {
        public string Name { get; set; } = $"{Guid.NewGuid()}";
    }

    internal sealed class Made(int euros, string owner) : Named
    {
        public int Euros { get; } = euros * 100;

        public new int Name { get; } = owner.Length;

        public string Describe() => $"{Euros} {Name} {base.Name} {Owner()}";

        private string Owner() => by;

        private readonly string by = owner;
    }

    internal sealed class Shelves
    {
        public Dictionary<string, Animal> ByName { get; } = new(StringComparer.OrdinalIgnoreCase);

        public ICollection<string> Set { get; set; } = new HashSet<string>();

        public SortedSet<int> Backwards { get; } = new(Descending);

        public Dictionary<IMemberGrain, (int, Vector2)> Scores { get; } = [];

        public IReadOnlyList<Dog> Fixed { get; set; } = [];

        public Size? Maybe { get; set; }

        private static Comparer<int> Descending { get; } = Comparer<int>.Create((left, right) => right.CompareTo(left));
    }

    internal sealed class Mistakes
    {
        public Animal? Animal { get; set; }

        public Dog? Dog { get; set; }

        public Dictionary<int, List<Dog>>? Dogs { get; set; }

        public Payment? Payment { get; set; }

        public object? Anything { get; set; }

        public Stack<int>? Stack { get; set; }

        public ICollection<string>? Names { get; set; }

        public Cart? Cart { get; set; }

        public IReadOnlySet<int>? Unreadable { get; set; }

        public Mistakes? Next { get; set; }
    }
}
