using System.Net;
using Microsoft.Extensions.Hosting;
using Orleans.Configuration;

namespace Uniqorn.TestGrains;

/// <summary>An application's silo that keeps its grains' state in Uniqorn.</summary>
public static class MemberSilo
{
    public const string Storage = "accounts";
    public const string Members = "members";

    public static IHost Create(int port, int gatewayPort, int firstSiloPort, string[] shards)
    {
        var builder = Host.CreateEmptyApplicationBuilder(settings: null);
        builder.UseOrleans(silo =>
        {
            silo.UseLocalhostClustering(port, gatewayPort, new IPEndPoint(IPAddress.Loopback, firstSiloPort));
            silo.Configure<ClusterMembershipOptions>(membership => membership.ProbeTimeout = TimeSpan.FromSeconds(2));
            silo.AddUniqorn(uniqorn => uniqorn.UsePostgreSql(shards));
            silo.AddUniqornGrainStorage(Storage, Declare);
        });
        return builder.Build();
    }

    public static void Declare(GrainStorageBuilder storage)
    {
        storage.State<Member>(Members, table =>
        {
            table.Unique("name", member => member.Name, KeyMatch.IgnoreCase);
            table.Index("by-town", member => member.Town, orderBy: member => member.Name);
        });
        storage.State<Member>("drafts", stateName: "draft");
        storage.State<int>("visits");
    }
}
