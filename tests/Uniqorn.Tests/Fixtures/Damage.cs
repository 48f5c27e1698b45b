using CsCheck;

namespace Uniqorn.Tests.Fixtures;

/// <summary>Sound input with a few faults in it, for the tests of parsers.</summary>
internal static class Damage
{
    private const int Cases = 3000;

    private static readonly Gen<byte> Bytes = Gen.Frequency(
        (2, Gen.OneOf("\0\x01\x7f,\t\"\r\n{}[]:\\/~*.0"u8.ToArray())),
        (1, Gen.Byte)
    );

    private static readonly Gen<Fault> Faults = Gen.Select(Gen.Int[0, 4], Gen.Double.Unit, Bytes.Array[1, 4])
        .Select((kind, place, bytes) => new Fault(kind, place, bytes));

    public static Gen<byte[]> Of(IEnumerable<byte[]> sound) =>
        Gen.Select(Gen.OneOf(sound.ToArray()), Faults.Array[1, 3])
            .Select((input, faults) => faults.Aggregate(input, Apply));

    /// <summary>A failure prints its seed, and CsCheck_Seed replays it.</summary>
    public static void Sample<T>(Gen<T> inputs, Action<T> check) => inputs.Sample(check, iter: Cases, threads: 1);

    /// <summary>
    /// Each input must be read, or refused with this error and a message, without a hang and without taking more
    /// memory than this. Both must happen to some, or the inputs would be testing only half.
    /// </summary>
    public static async Task AssertClearAsync<TError>(Gen<byte[]> inputs, long mostBytes, Action<byte[]> read)
        where TError : Exception
    {
        HashSet<string> outcomes = [];
        var sampling = Task.Run(() => Sample(inputs, input => outcomes.Add(OutcomeOf(input))));
        await sampling.WaitAsync(TimeSpan.FromMinutes(10));
        Assert.Equal(["read", "refused"], outcomes.Order());

        string OutcomeOf(byte[] input)
        {
            var before = GC.GetAllocatedBytesForCurrentThread();
            var error = Xunit.Record.Exception(() => read(input));
            Assert.InRange(GC.GetAllocatedBytesForCurrentThread() - before, 0, mostBytes);
            if (error is null)
            {
                return "read";
            }

            Assert.True(error is TError { Message.Length: > 20 }, $"{error}");
            return "refused";
        }
    }

    private static byte[] Apply(byte[] input, Fault fault)
    {
        var start = (int)(fault.Place * input.Length);
        var end = Math.Min(start + fault.Bytes.Length, input.Length);
        return fault.Kind switch
        {
            0 => input[..start],
            1 => [.. input[..start], .. input[end..]],
            2 => [.. input[..start], .. fault.Bytes, .. input[start..]],
            _ => [.. input[..start], .. fault.Bytes, .. input[end..]],
        };
    }

    /// <summary>A cut, a gap, an insertion or, twice as often, an overwrite.</summary>
    private sealed record Fault(int Kind, double Place, byte[] Bytes);
}
