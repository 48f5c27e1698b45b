using Uniqorn.Protocol.Maintenance;
using Uniqorn.Protocol.Wiring;

namespace Uniqorn.Tests.Exploration.Harness;

/// <summary>Runs the shipped jobs as a silo would, step by step.</summary>
internal static class Chores
{
    /// <returns>A job's counts.</returns>
    public static async Task<Dictionary<string, long>> RunAsync(Engine engine, Chore chore)
    {
        if (chore is Chore.DefineWithoutKey or Chore.DefineAccepting or Chore.AddKey or Chore.AddKeyAndBuild)
        {
            var wanted =
                chore is Chore.DefineWithoutKey
                    ? World.Table with
                    {
                        Rules = [],
                        NextNumber = 0,
                    }
                    : World.Table with
                    {
                        AcceptsOutage = chore is Chore.DefineAccepting,
                    };
            await engine.Tables.ChangeAsync("t", stored => stored?.Become(wanted) ?? wanted);
        }

        var job = chore switch
        {
            Chore.AddKeyAndBuild or Chore.Build => new Job(JobKind.Build, int.MaxValue) { Table = "t" },
            Chore.Rebuild => new Job(JobKind.Repair, int.MaxValue) { RebuildIndex = "i0" },
            _ => Enum.TryParse<JobKind>($"{chore}", out var kind) ? new Job(kind, int.MaxValue) : null,
        };
        while (job is { IsDone: false })
        {
            job = await engine.Jobs.StepAsync(job, CancellationToken.None);
        }

        return job?.Counts ?? [];
    }
}
