using static System.FormattableString;

namespace Uniqorn.Silo.Status;

/// <summary>A status for the terminal: first what needs attention, then what there is.</summary>
internal static class StatusText
{
    public static List<string> LinesOf(SiloStatusReport status, Finding[] findings)
    {
        List<string> lines = [];
        if (Array.TrueForAll(findings, finding => finding.Level is Finding.Notice))
        {
            var isChecked = status.Attention is not null;
            lines.Add(isChecked ? "Nothing needs attention." : "All shards are up. This silo's version tells no more.");
        }

        foreach (var finding in findings)
        {
            lines.Add($"{finding.Level.ToUpperInvariant()}: {finding.Problem}");
            lines.Add($"  {finding.Advice}");
        }

        lines.Add("");
        lines.AddRange(ShardReport.ByShard(status.Shards).Select(DescribeShard));
        lines.AddRange(status.Silos.Select(silo => $"silo {silo.Address}: {silo.State}"));
        lines.AddRange(status.Regions.Select(region => $"region {region.Name}: {region.Problem ?? "up"}"));
        if (status.Version is not null)
        {
            lines.Add($"version: {status.Version}");
        }

        if (status.Format is not null)
        {
            lines.Add(Invariant($"stored format: {status.Format}"));
        }

        return lines;
    }

    /// <summary>As in "shard d0: up; Sqlite; data 25%, index 25%".</summary>
    private static string DescribeShard(ShardReport[] roles)
    {
        var shard = roles[0];
        var isAlike = Array.TrueForAll(roles, role => role.State == shard.State);
        var state = isAlike ? shard.State : string.Join(", ", roles.Select(role => $"{role.Role} {role.State}"));
        string?[] parts = [state, shard.Provider, string.Join(", ", roles.Select(DescribeRole))];
        return $"shard {shard.Name}: {string.Join("; ", parts.OfType<string>())}";
    }

    private static string DescribeRole(ShardReport role) =>
        role.Share is { } share ? Invariant($"{role.Role} {100 * share:0.#}%") : role.Role;
}
