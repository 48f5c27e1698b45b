using System.CommandLine;
using System.Net;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;
using Uniqorn.Grains.Hosting;
using Uniqorn.Silo.Hosting;
using Uniqorn.Silo.Http;

namespace Uniqorn.Silo.Commands;

internal static class ServeCommand
{
    public static Command Build(Terminal terminal)
    {
        var store = new StoreFlags();
        var urls = new Option<string>("--urls") { Description = $"Where HTTP listens; several are separated by ';'. Default: {Settings.DefaultUrl}" };
        var siloPort = Port("--silo-port", "Orleans' port for other silos. Default: 11111, or a free one if that is taken");
        var gatewayPort = Port("--gateway-port", "Orleans' port for cluster clients. Default: 30000, or a free one if that is taken");
        var command = new Command("serve", "Run a silo with the HTTP API (the default command).") { store.Data, store.Config, urls, siloPort, gatewayPort };
        command.SetAction(async (parsed, cancellation) =>
        {
            var settings = store.Read(parsed);
            var cluster = ClusterSettings.Read(settings.Configuration.GetSection("Uniqorn:Cluster"));
            var address = cluster.ResolveAddress();
            var ports = SiloPorts.Choose(address, parsed.GetValue(siloPort), parsed.GetValue(gatewayPort));
            var listens = AccessGuard.CheckUrls(parsed.GetValue(urls) ?? settings.Urls, settings.ApiKey);
            if (!IPAddress.IsLoopback(address) && cluster.Tls is null)
            {
                terminal.Tell($"Warning: whoever can reach {address} can use Orleans' ports, without the API key. Keep the network private, or set Cluster:Tls.");
            }

            await cluster.InstallSchemaAsync();
            await using var app = Server.Build(settings, listens, silo => cluster.Apply(silo, address, ports));
            await app.Services.GetRequiredService<NodeLifetime>().OpenAsync();
            await app.StartAsync(cancellation);
            terminal.Tell($"Uniqorn is serving on {string.Join(" and ", app.Urls)} (Orleans gateway port {ports.Gateway}). Press Ctrl+C to stop.");
            await app.WaitForShutdownAsync(cancellation);
            return ExitCode.Done;
        });
        return command;
    }

    private static Option<int?> Port(string name, string description) => new(name) { Description = description, HelpName = "port" };
}
