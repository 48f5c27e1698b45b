using System.CommandLine;
using System.Text.Json;
using Uniqorn.Silo.Hosting;
using Uniqorn.Silo.Json;
using Uniqorn.Silo.Shell;
using Uniqorn.Silo.Targets;

namespace Uniqorn.Silo.Commands;

internal sealed class StatusCommand(Terminal terminal)
{
    private const string Description =
        $"Show a running silo's shards and its cluster. The default is {Settings.DefaultUrl}.";

    private readonly StoreFlags store = new();

    private readonly Option<bool> ready = new("--ready")
    {
        Description = "Only check that the silo can serve, as a container's health check. It needs no API key",
    };

    public Command Build()
    {
        var command = new Command("status", Description) { ready, store.Json, store.Url };
        command.SetAction(RunAsync);
        return command;
    }

    private async Task<int> RunAsync(ParseResult parsed, CancellationToken cancellation)
    {
        using var silo = SiloApi.At(parsed.GetValue(store.Url) ?? Settings.DefaultUrl);
        if (parsed.GetValue(ready))
        {
            return await CheckReadyAsync(silo, cancellation);
        }

        var status = await silo.GetJsonAsync("v1/admin/status", cancellation);
        var shards = status.GetProperty("shards").EnumerateArray();
        if (parsed.GetValue(store.Json))
        {
            terminal.Print(status.GetRawText());
        }
        else
        {
            terminal.PrintLines(Describe(status));
        }

        var allAreUp = shards.All(shard => shard.GetProperty("state").ValueEquals("up"));
        return allAreUp ? ExitCode.Done : ExitCode.DoneWithFindings;
    }

    /// <summary>To Docker, 1 means unhealthy and 2 is reserved. So here a call that fails is a finding.</summary>
    private async Task<int> CheckReadyAsync(SiloApi silo, CancellationToken cancellation)
    {
        JsonElement health;
        try
        {
            health = await silo.GetJsonAsync("health/ready", cancellation);
        }
        catch (Exception error) when (error is not OperationCanceledException)
        {
            terminal.Print(error.Message);
            return ExitCode.DoneWithFindings;
        }

        terminal.Print(health.GetProperty("status").ToString());
        return ExitCode.Done;
    }

    private static List<string> Describe(JsonElement status)
    {
        List<string> lines = [];
        foreach (var shard in status.GetProperty("shards").EnumerateArray())
        {
            lines.Add($"{shard.GetProperty("role")} shard {shard.GetProperty("name")}: {shard.GetProperty("state")}");
        }

        foreach (var silo in status.GetProperty("silos").EnumerateArray())
        {
            lines.Add($"silo {silo.GetProperty("address")}: {silo.GetProperty("state")}");
        }

        foreach (var region in status.GetProperty("regions").EnumerateArray())
        {
            var state = region.GetProperty("problem").GetString() ?? "up";
            lines.Add($"region {region.GetProperty("name")}: {state}");
        }

        // A silo of the first release does not say.
        if (status.TryGetProperty("format", out var format) && format.ValueKind is JsonValueKind.Number)
        {
            lines.Add($"stored format: {format}");
        }

        if (status.OptionalText("move") is { } phase)
        {
            lines.Add($"a move is under way: {phase}");
        }

        if (status.OptionalText("advice") is { } advice)
        {
            lines.Add($"the configuration can be tidied: {advice}");
        }

        return lines;
    }
}
