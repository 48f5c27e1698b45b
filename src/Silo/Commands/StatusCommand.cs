using System.CommandLine;
using System.Text.Json;
using Uniqorn.Silo.Hosting;
using Uniqorn.Silo.Shell;
using Uniqorn.Silo.Status;
using Uniqorn.Silo.Targets;

namespace Uniqorn.Silo.Commands;

internal sealed class StatusCommand(Terminal terminal)
{
    private const string Description =
        $"Show what needs attention, and a running silo's shards and cluster. The default is {Settings.DefaultUrl}.";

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

        var answer = await silo.GetJsonAsync("v1/admin/status", cancellation);
        var status = SiloApi.Deserialize<SiloStatusReport>(answer);

        // A silo of version 0.1 gives only its states.
        var findings = status.Attention ?? [.. DeploymentFindings.Of(status)];
        if (parsed.GetValue(store.Json))
        {
            terminal.Print(answer.GetRawText());
        }
        else
        {
            terminal.PrintLines(StatusText.LinesOf(status, findings));
        }

        var hasAlarm = Array.Exists(findings, finding => finding.Level is Finding.Alarm);
        return hasAlarm ? ExitCode.DoneWithFindings : ExitCode.Done;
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
}
