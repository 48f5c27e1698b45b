// An application's own silo, whose grain calls Uniqorn's. Give it PostgreSQL connection strings as arguments, or none.
using Bank;
using Microsoft.Extensions.Configuration;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;
using Microsoft.Extensions.Logging;
using Uniqorn;

var builder = Host.CreateApplicationBuilder();
builder.Logging.SetMinimumLevel(LogLevel.Error);
var siloPort = builder.Configuration.GetValue("SiloPort", 11111);

builder.UseOrleans(silo =>
{
    silo.UseLocalhostClustering(siloPort, gatewayPort: 0);
    if (args.Length == 0)
    {
        silo.AddUniqorn(u => u.UseInMemory());
    }
    else
    {
        silo.AddUniqorn(u => u.UsePostgreSql(args));
    }
});
builder.Services.AddHealthChecks().AddUniqorn();

using var host = builder.Build();
await host.StartAsync();

var teller = host.Services.GetRequiredService<IGrainFactory>().GetGrain<ITellerGrain>(0);
Console.WriteLine($"Ada opens an account: {await teller.OpenAsync("1", "ada@example.com", 100)}");
Console.WriteLine($"Bo opens an account: {await teller.OpenAsync("2", "bo@example.com", 0)}");
Console.WriteLine($"Ada opens another: {await teller.OpenAsync("3", "ADA@example.com", 0)}");
Console.WriteLine($"Ada pays Bo 30, and has {await teller.TransferAsync("payment-1", "1", "2", 30)}");
Console.WriteLine($"The payment is sent again, and she has {await teller.TransferAsync("payment-1", "1", "2", 30)}");
await host.StopAsync();
