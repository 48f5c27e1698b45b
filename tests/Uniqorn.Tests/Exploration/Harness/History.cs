using System.Collections.Immutable;
using System.Runtime.CompilerServices;
using System.Text;

namespace Uniqorn.Tests.Exploration.Harness;

/// <summary>
/// Judges one call against the sequential model (K2, T1, T2). The records may change only at a step of some call,
/// once per call, and exactly as the model says for that instant. An answer without a change must have been true
/// at some instant while the call ran.
/// </summary>
/// <param name="Worlds">All that has been true since the call began.</param>
/// <param name="Change">The call's effect, if it has had one.</param>
internal sealed record History(ImmutableHashSet<World> Worlds, (World Before, World After)? Change)
{
    public static readonly History Empty = new([], null);

    /// <summary>Differs between histories that could be judged differently.</summary>
    public ulong Fingerprint { get; private init; }

    public History Saw(World world) =>
        Worlds.Contains(world)
            ? this
            : this with
            {
                Worlds = Worlds.Add(world),
                Fingerprint = Fingerprint + world.Fingerprint,
            };

    /// <summary>Once a call has answered, all that matters is whether it has had its effect.</summary>
    public History Closed() => Empty with { Change = Change, Fingerprint = Change is null ? 0UL : 1UL };

    /// <summary>A step of this call led from one world to another.</summary>
    public History Stepped(Caller caller, Progress progress, World before, World after)
    {
        var history = Saw(before);
        history.CheckMarks(caller, before, after);
        var onlyFrees = caller.Call.IsChore && before.IsDropped && !after.Records.Except(before.Records).Any();
        if (onlyFrees || after.HasSameRecordsAs(before))
        {
            return history;
        }

        return history.Changed(caller, progress, before, after);
    }

    public void CheckReads(Caller caller, Progress progress) =>
        Require(
            progress.Reads.Length == 0
                || Worlds.Any(world => Agrees(SequentialModel.Run(caller, world), progress.Reads)),
            caller,
            $"T2: read {string.Join(", ", progress.Reads)}, which was never one state"
        );

    public void CheckAnswer(Caller caller, Progress progress, bool storesFail)
    {
        var answer = progress.Answer!;
        Require(
            answer.Error is not Answer.Alarm || caller.Start.Definition is not null,
            caller,
            "raised a false alarm"
        );
        if (caller.Call.Style is Style.Cleanup || (storesFail && answer.Error is "outcome-unknown"))
        {
            return;
        }

        if (answer.Error is { } error)
        {
            Require(Change is null, caller, $"took effect and answered {error}");

            // That the table is gone is true whatever the call had read of it before.
            var metDrop = error is "not-found" && Worlds.Any(world => world.IsDropped);
            Require(
                error is "conflict"
                    || metDrop
                    || (
                        error is "unavailable"
                        && (
                            storesFail
                            || caller.Call
                                is { IndexDown: true, Style: not Style.Single }
                                    or { IndexDown: true, Asks: [{ Keys: not "" }] }
                        )
                    )
                    || Worlds
                        .Select(world => SequentialModel.Run(caller, world))
                        .Any(model => model.MayFailWith(error) && Agrees(model, progress.Reads)),
                caller,
                $"K2: answered {error}, which was never true during the call"
            );
            return;
        }

        if (caller.Call.Asks is [{ Verb: Verb.Query } query])
        {
            var complaint = new QueryCheck(query, Worlds).ComplaintAbout(answer.Pages);
            Require(complaint is null, caller, $"{complaint}, in {answer} of {string.Join(" and ", Worlds)}");
            return;
        }

        Require(
            Change is var (before, after)
                ? Gives(SequentialModel.Run(caller, before), answer)
                    && answer.Records.All(record =>
                        after.Records.Values.All(stored => stored.Value != record?.Value || stored == record)
                    )
                : Worlds.Any(world =>
                    SequentialModel.Run(caller, world) is var model
                    && Gives(model, answer)
                    && model.After.SequenceEqual(world.Records)
                ),
            caller,
            $"K2: answered {answer}, which was never true during the call"
        );

        if (caller.Call is { Style: Style.Single, Asks: [{ Verb: Verb.Upsert } upsert] })
        {
            var existed = Change?.Before.Records.ContainsKey(upsert.Target);
            Require(answer.Created != existed, caller, $"K2: answered {answer} on {Change?.Before}");
        }

        bool Gives(SequentialModel model, Answer answer) =>
            model.Errors.Count == 0
            && caller
                .Call.Asks.Index()
                .All(ask =>
                    (caller.Call.Style is Style.Function && !ask.Item.Reads)
                    || model.MayGive(ask.Index, answer.Records[ask.Index])
                );
    }

    /// <summary>A ready key gets a mark only from a call that began while its table accepted outages.</summary>
    private void CheckMarks(Caller caller, World before, World after)
    {
        var excused = before.KeyIsReady ? before.Unclaimed : [];
        var hasNewMark = after.KeyIsReady && after.Unclaimed.Except(excused).Any();
        if (!hasNewMark)
        {
            return;
        }

        // The build that follows the end of that policy fences the calls that are still under way.
        var mayBeUnderWay = before.AcceptsOutage || before.Definition is { NeedsBuild: true };
        var sawAccept = Worlds.Any(world => world.AcceptsOutage);
        Require(sawAccept && mayBeUnderWay, caller, $"K1: left a ready key unclaimed in {after}");
    }

    private History Changed(Caller caller, Progress progress, World before, World after)
    {
        Require(Change is null, caller, $"took effect twice, the second time from {before} to {after}");
        Require(
            progress.Answer is null or { Error: "outcome-unknown" },
            caller,
            $"took effect after it answered {progress.Answer}"
        );
        Require(caller.Call.Style is not Style.Cleanup, caller, $"changed {before} to {after}");

        var model = SequentialModel.Run(caller, before);
        Require(
            model.Errors.Count == 0,
            caller,
            $"took effect on {before}, where it must fail with {string.Join(" or ", model.Errors)}"
        );
        Require(!TakesFreedKey(before, after), caller, $"K1: took the key of a freed record in {after}");
        Require(
            Agrees(model, progress.Reads),
            caller,
            $"T1: committed on {before}, having read {string.Join(", ", progress.Reads)}"
        );
        Require(
            model.After.Count == after.Records.Count
                && model
                    .After.Values.Zip(after.Records.Values)
                    .All(pair => SequentialModel.Same(pair.First, pair.Second)),
            caller,
            $"changed {before} to {after}"
        );
        Require(
            model.After.Values.All(record =>
                record.ETag is not null
                || after.Records[record.Id].ETag != before.Records.GetValueOrDefault(record.Id)?.ETag
            ),
            caller,
            "kept an ETag"
        );
        return this with { Change = (before, after), Fingerprint = Fingerprint + Mix.Of(before.Fingerprint) };
    }

    /// <summary>
    /// Beside a drop, A never gives up x. So another record can get it only because the drop has freed A.
    /// </summary>
    private static bool TakesFreedKey(World before, World after)
    {
        var holders = after.Records.Values.Where(record => record.Keys.Contains('x'));
        return before.IsDropped && holders.Any(record => record.Id is not "A");
    }

    private static bool Agrees(SequentialModel model, (int Position, Seen? Record)[] reads) =>
        reads.All(read => model.MayGive(read.Position, read.Record));

    private static void Require(
        bool holds,
        Caller caller,
        [InterpolatedStringHandlerArgument(nameof(holds))] ref Complaint complaint
    ) => Require(holds, caller, holds ? "" : complaint.ToString());

    private static void Require(bool holds, Caller caller, string complaint)
    {
        if (!holds)
        {
            throw new ViolationException($"{caller.Call} {complaint}");
        }
    }

    /// <summary>Builds a message only for a check that fails: there are millions that hold.</summary>
    [InterpolatedStringHandler]
    private readonly struct Complaint
    {
        private readonly StringBuilder? text;

        public Complaint(int literalLength, int formattedCount, bool holds, out bool wanted) =>
            text = (wanted = !holds) ? new StringBuilder(literalLength + formattedCount) : null;

        public void AppendLiteral(string part) => text!.Append(part);

        public void AppendFormatted<T>(T part) => text!.Append(part);

        public override string ToString() => $"{text}";
    }
}
