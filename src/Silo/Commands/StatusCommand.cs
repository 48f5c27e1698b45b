using System.CommandLine;
using Uniqorn.Silo.Hosting;
using Uniqorn.Silo.Targets;

namespace Uniqorn.Silo.Commands;

internal static class StatusCommand
{
    public static Command Build(Terminal terminal)
    {
        var store = new StoreFlags();
        var ready = new Option<bool>("--ready") { Description = "Only check that the silo can serve, as a container's health check. It needs no API key" };
        var command = new Command("status", $"Show a running silo's shards and its cluster. The default is {Settings.DefaultUrl}.") { ready, store.Json, store.Url };
        command.SetAction(async (parsed, cancellation) =>
        {
            await using var silo = HttpTarget.At(parsed.GetValue(store.Url) ?? Settings.DefaultUrl);
            if (parsed.GetValue(ready))
            {
                // To Docker, 1 means unhealthy and 2 is reserved.
                var check = silo.GetAsync("health/ready", cancellation);
                await ((Task)check).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
                terminal.Print(check.Exception?.InnerException?.Message ?? $"{check.Result.GetProperty("status")}");
                return check.IsCompletedSuccessfully ? ExitCode.Done : ExitCode.DoneWithFindings;
            }

            var status = await silo.GetAsync("v1/admin/status", cancellation);
            var shards = status.GetProperty("shards").EnumerateArray();
            IEnumerable<string> lines = parsed.GetValue(store.Json) ? [status.GetRawText()] :
            [
                .. shards.Select(shard => $"{shard.GetProperty("role")} shard {shard.GetProperty("name")}: {shard.GetProperty("state")}"),
                .. status.GetProperty("silos").EnumerateArray().Select(member => $"silo {member.GetProperty("address")}: {member.GetProperty("state")}"),
                .. status.GetProperty("regions").EnumerateArray().Select(region => $"region {region.GetProperty("name")}: {region.GetProperty("problem").GetString() ?? "up"}"),
            ];
            lines.ToList().ForEach(terminal.Print);
            return shards.All(shard => shard.GetProperty("state").ValueEquals("up")) ? ExitCode.Done : ExitCode.DoneWithFindings;
        });
        return command;
    }
}
