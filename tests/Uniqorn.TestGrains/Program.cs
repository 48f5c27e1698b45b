// A silo with the test grains, as a process that a test can kill.
// Its arguments are its port, its gateway's, the port of the cluster's first silo, and its PostgreSQL shards.
using System.Globalization;
using Microsoft.Extensions.Hosting;
using Uniqorn.TestGrains;

var ports = Array.ConvertAll(args[..3], port => int.Parse(port, CultureInfo.InvariantCulture));
using var host = MemberSilo.Create(ports[0], ports[1], ports[2], args[3..]);
await host.StartAsync();
Console.WriteLine("started");
await host.WaitForShutdownAsync();
