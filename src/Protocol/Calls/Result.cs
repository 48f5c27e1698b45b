using System.Diagnostics.CodeAnalysis;

namespace Uniqorn.Protocol.Calls;

/// <summary>A value or a refusal. Either converts to it, so a method simply returns the one that it has.</summary>
internal readonly struct Result<T>
{
    private readonly T? value;

    private Result(T? value, Refusal? refusal)
    {
        this.value = value;
        Refusal = refusal;
    }

    public Refusal? Refusal { get; }

    [MemberNotNullWhen(true, nameof(Refusal))]
    public bool IsRefused => Refusal is not null;

    /// <summary>Throws on a refusal, so that one that was overlooked cannot pass for a success.</summary>
    public T Value
    {
        get
        {
            if (IsRefused)
            {
                throw new InvalidOperationException($"A refusal was overlooked: {Refusal.Code}.");
            }

            return value!;
        }
    }

    public static implicit operator Result<T>(T value) => new(value, null);

    public static implicit operator Result<T>(Refusal refusal) => new(default, refusal);
}
