using System.Collections.Concurrent;
using System.Text.Json;
using Uniqorn.Tests.Fixtures;

namespace Uniqorn.Tests.Silo.Faults;

/// <summary>
/// One caller's writes to records that no other caller touches, and what each record may therefore be. The callers
/// fight over a few emails, and a transaction writes both records of a pair.
/// </summary>
internal sealed class Ledger(int caller, Func<Api> anySilo, ConcurrentDictionary<string, int> counts)
{
    public const string Table = "/v1/tables/users";

    private const int Emails = 300;

    private readonly Random random = new(caller);
    private readonly List<Pair> pairs = [];
    private int stamps;

    public async Task RunAsync(CancellationToken stop)
    {
        while (!stop.IsCancellationRequested)
        {
            if (pairs is not [.., { IsClosed: false }] || random.Next(12) == 0)
            {
                pairs.Add(new Pair([$"{caller}.{pairs.Count}a", $"{caller}.{pairs.Count}b"]));
            }

            await (random.Next(4) == 0 ? ReadAsync(pairs[^1]) : WriteAsync(pairs[^1], stop));
        }
    }

    /// <summary>Every pair must be as its last acknowledged write left it, or as one write of unknown outcome would.</summary>
    public void Check(Dictionary<string, JsonElement> stored)
    {
        foreach (var pair in pairs)
        {
            var found = Array.ConvertAll(pair.Ids, id =>
                stored.Remove(id, out var value) ? value.GetProperty("stamp").GetInt32() : 0
            );
            Assert.True(
                found.SequenceEqual(pair.Stamps) || found.SequenceEqual(pair.Maybe ?? []),
                $"{pair.Ids[0]} has the stamps {found[0]} and {found[1]} after: {string.Join("; ", pair.History)}"
            );
        }
    }

    private async Task ReadAsync(Pair pair)
    {
        var side = random.Next(2);
        var byKey = pair.Stamps[side] != 0 && random.Next(2) == 0;
        var reply = await anySilo()
            .GetAsync(
                byKey
                    ? $"{Table}/keys/phone?value={caller}.{pair.Stamps[side]}.{side}"
                    : $"{Table}/records/{pair.Ids[side]}"
            );
        Count("read", reply);
        Assert.True(
            reply.Status is 0 or 503
                || (
                    reply.Status == 200 ? reply["value"].GetProperty("stamp").GetInt32()
                    : reply.Status == 404 ? 0
                    : -1
                ) == pair.Stamps[side],
            $"{pair.Ids[side]} read {reply.Body} after: {string.Join("; ", pair.History)}"
        );
    }

    private async Task WriteAsync(Pair pair, CancellationToken stop)
    {
        var (stamp, after) = (++stamps, (int[])[.. pair.Stamps]);
        int[] sides = random.Next(3) == 0 ? [0, 1] : [random.Next(2)];
        var operations = sides
            .Select(side =>
            {
                var op =
                    pair.Stamps[side] == 0 ? "create"
                    : random.Next(3) == 0 ? "delete"
                    : "replace";
                after[side] = op is "delete" ? 0 : stamp;

                // Most records would keep their emails for good, so the pool moves on as the run does.
                var email = $"e{(Environment.TickCount64 / 2000 * Emails) + random.Next(Emails)}";
                return new
                {
                    op,
                    table = "users",
                    id = pair.Ids[side],
                    value = op is "delete"
                        ? null
                        : new
                        {
                            stamp,
                            email,
                            phone = $"{caller}.{stamp}.{side}",
                        },
                };
            })
            .ToArray();

        (string, string)[] key = random.Next(3) == 0 ? [("Idempotency-Key", $"{caller}.{stamp}")] : [];
        Task<Reply> SendAsync() =>
            operations switch
            {
                [{ op: "create" } create] => anySilo()
                    .PostAsync($"{Table}/records", new { create.id, create.value }, key),
                [{ op: "replace" } replace] => anySilo()
                    .PutAsync($"{Table}/records/{replace.id}", new { replace.value }, key),
                [var delete] => anySilo().DeleteAsync($"{Table}/records/{delete.id}", key),
                _ => anySilo().PostAsync("/v1/transactions", new { operations }, key),
            };

        // After an unknown outcome, "unavailable" speaks only of the repeat.
        var reply = await SendAsync();
        var unknown = reply.Status is 0 or 504;
        for (; unknown && key is not [] && !stop.IsCancellationRequested; unknown = reply.Status is 0 or 503 or 504)
        {
            await Task.Delay(200, CancellationToken.None);
            Count("repeat", reply = await SendAsync());
        }

        Count(sides is [_] ? "write" : "transaction", reply);
        pair.History.Add(
            $"{string.Join('+', operations.Select(operation => $"{operation.op} {operation.id}"))} {stamp}: {reply.Outcome}"
        );
        Assert.True(
            unknown
                || reply.Outcome
                    is "200"
                        or "201"
                        or "204"
                        or "409 duplicate-key"
                        or "409 conflict"
                        or "503 unavailable",
            string.Join("; ", pair.History)
        );
        (pair.Stamps, pair.Maybe) = (reply.Status is >= 200 and < 300 ? after : pair.Stamps, unknown ? after : null);
        await Task.Delay(reply.Status is 0 or 503 ? 50 : 0, CancellationToken.None);
    }

    private void Count(string call, Reply reply) =>
        counts.AddOrUpdate($"{call} {(reply.Status == 0 ? "no answer" : reply.Outcome)}", 1, (_, count) => count + 1);

    private sealed record Pair(string[] Ids)
    {
        /// <summary>For each record, the write that it shows; 0 if it is absent.</summary>
        public int[] Stamps { get; set; } = [0, 0];

        /// <summary>The stamps if the last write, whose outcome is unknown, has landed or lands yet.</summary>
        public int[]? Maybe { get; set; }

        public bool IsClosed => Maybe is not null;

        public List<string> History { get; } = [];
    }
}
