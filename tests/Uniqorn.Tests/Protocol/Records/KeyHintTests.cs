using Uniqorn.Protocol.Keys;
using Uniqorn.Protocol.Records;
using Uniqorn.Tests.Fixtures;

namespace Uniqorn.Tests.Protocol.Records;

public sealed class KeyHintTests
{
    [Fact]
    public async Task Hints_are_bounded_in_number_and_length_and_one_that_is_in_use_stays()
    {
        var inline = new InlineEngine();
        await inline.Db.DefineUsersAsync();
        var table = await inline.Boundary.Engine.Tables.GetAsync("users");
        var hints = new KeyHints();

        for (var number = 0; number <= 2 * KeyHints.Capacity; number++)
        {
            hints.Add(KeyOf(number), $"id{number}");
            if (number % 1000 == 0)
            {
                Assert.Equal("id0", hints.Find(KeyOf(0)));
            }
        }

        hints.Add(KeyOf(-1), new string('x', 65));

        Assert.Null(hints.Find(KeyOf(-1)));
        Assert.Null(hints.Find(KeyOf(1)));
        Assert.Equal($"id{2 * KeyHints.Capacity}", hints.Find(KeyOf(2 * KeyHints.Capacity)));

        KeyAddress KeyOf(int number) => table.AddressOf("email", [new KeyText($"{number}")]);
    }
}
