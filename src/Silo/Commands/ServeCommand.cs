using System.CommandLine;
using Microsoft.AspNetCore.Builder;
using Microsoft.Extensions.Hosting;
using Uniqorn.Grains.Cluster;
using Uniqorn.Protocol.Routing;
using Uniqorn.Silo.Hosting;
using Uniqorn.Silo.Shell;

namespace Uniqorn.Silo.Commands;

internal sealed class ServeCommand(Terminal terminal)
{
    private const string CannotStart = "The silo cannot start.";

    private readonly StoreFlags store = new();

    private readonly Option<string> urls = new("--urls")
    {
        Description = $"Where HTTP listens; several are separated by ';'. Default: {Settings.DefaultUrl}",
    };

    private readonly Option<int?> siloPort = new("--silo-port")
    {
        Description = "Orleans' port for other silos. Default: 11111, or a free one if that is taken",
        HelpName = "port",
    };

    private readonly Option<int?> gatewayPort = new("--gateway-port")
    {
        Description = "Orleans' port for cluster clients. Default: 30000, or a free one if that is taken",
        HelpName = "port",
    };

    public Command Build()
    {
        var command = new Command("serve", "Run a silo with the HTTP API (the default command).")
        {
            store.Data,
            store.Config,
            urls,
            siloPort,
            gatewayPort,
        };
        command.SetAction(RunAsync);
        return command;
    }

    private async Task<int> RunAsync(ParseResult parsed, CancellationToken cancellation)
    {
        await using var app = await StartOrExplainAsync(parsed, cancellation);
        await app.WaitForShutdownAsync(cancellation);
        return ExitCode.Done;
    }

    /// <summary>A start runs many libraries on the user's settings and servers, so any error is for the user.</summary>
    private async Task<WebApplication> StartOrExplainAsync(ParseResult parsed, CancellationToken cancellation)
    {
        try
        {
            return await StartAsync(parsed, cancellation);
        }
        catch (Exception error) when (error is not (UsageException or DeploymentException))
        {
            cancellation.ThrowIfCancellationRequested();
            throw new UsageException($"{CannotStart} {Causes.InOneLine(error)}");
        }
    }

    private async Task<WebApplication> StartAsync(ParseResult parsed, CancellationToken cancellation)
    {
        var settings = store.Read(parsed);
        var cluster = ClusterSettings.Read(settings.Configuration.GetSection("Uniqorn:Cluster"));
        var address = cluster.ResolveAddress();
        var ports = SiloPorts.Choose(address, parsed.GetValue(siloPort), parsed.GetValue(gatewayPort));
        var listenUrls = ListenUrls.Parse(parsed.GetValue(urls) ?? settings.Urls, settings.ApiKeys.Full);
        foreach (var warning in cluster.Warnings(address).Concat(Telemetry.Warnings(settings.Configuration)))
        {
            terminal.Tell($"Warning: {warning}");
        }

        await cluster.InstallSchemaAsync(cancellation);
        var app = Server.Build(settings, listenUrls, JoinCluster);
        await Server.StartAsync(app, cancellation);

        var served = string.Join(" and ", app.Urls);
        terminal.Tell($"Uniqorn is serving on {served} (Orleans gateway port {ports.Gateway}). Press Ctrl+C to stop.");
        return app;

        void JoinCluster(ISiloBuilder silo)
        {
            cluster.Apply(silo, address, ports);
            FatalAtStart.AddTo(silo.Services, ExitAtOnce);
        }
    }

    /// <summary>Orleans counts on a silo that it has given up to run no further.</summary>
    private void ExitAtOnce(string cause)
    {
        terminal.Tell($"uniqorn: {CannotStart} {cause}");
        Environment.Exit(ExitCode.CouldNotRun);
    }
}
