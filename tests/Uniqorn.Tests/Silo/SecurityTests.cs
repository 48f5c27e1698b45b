using System.Net;
using System.Net.NetworkInformation;
using System.Security.Cryptography;
using System.Security.Cryptography.X509Certificates;
using Orleans.Configuration;
using Orleans.Connections.Security;
using Uniqorn.Tests.Fixtures;

namespace Uniqorn.Tests.Silo;

public sealed class SecurityTests
{
    [Fact]
    public async Task Every_port_is_on_loopback_and_with_an_API_key_only_health_answers_without_it()
    {
        await using var silo = await SiloProcess.StartNewAsync(SiloProcess.Config(new { ApiKey = "sesame" }));
        int[] ports = [silo.SiloPort, silo.GatewayPort, new Uri(silo.Url).Port];
        Assert.Equal(
            Enumerable.Repeat(IPAddress.Loopback, 3),
            IPGlobalProperties
                .GetIPGlobalProperties()
                .GetActiveTcpListeners()
                .Where(listener => ports.Contains(listener.Port))
                .Select(listener => listener.Address)
        );

        Assert.Equal("200", (await silo.Api.GetAsync("/health/ready")).Outcome);
        foreach (var path in new[] { "/v1/tables", "/v1/admin/status", "/v1/admin/audit" })
        {
            Assert.Equal("401 unauthorized", (await silo.Api.GetAsync(path)).Outcome);
            Assert.Equal(
                "401 unauthorized",
                (await silo.Api.GetAsync(path, ("Authorization", "Bearer sesam"))).Outcome
            );
            Assert.Equal("200", (await silo.Api.GetAsync(path, ("Authorization", "Bearer sesame"))).Outcome);
        }

        (await Cli.RunAsync("audit", "--url", silo.Url)).AssertRefused("UNIQORN_API_KEY");
        Assert.DoesNotContain("sesam", silo.Log, StringComparison.Ordinal);
    }

    [Fact]
    public async Task With_mutual_TLS_silos_and_clients_of_the_authority_connect_and_no_others()
    {
        var (authority, folder) = (Issue(null), Servers.NewFolder());
        var own = Issue(authority);
        await File.WriteAllTextAsync(Path.Combine(folder, "ca.pem"), authority.ExportCertificatePem());
        await File.WriteAllTextAsync(
            Path.Combine(folder, "silo.pem"),
            $"{own.ExportCertificatePem()}\n{own.GetECDsaPrivateKey()!.ExportPkcs8PrivateKeyPem()}"
        );
        var config = SiloProcess.Config(
            new
            {
                DataShards = await Servers.NewShardsAsync(ShardProvider.PostgreSql, "d0"),
                Cluster = new
                {
                    ConnectionString = await Servers.NewDatabaseAsync(ShardProvider.PostgreSql),
                    Tls = new
                    {
                        Certificate = Path.Combine(folder, "silo.pem"),
                        Authority = Path.Combine(folder, "ca.pem"),
                    },
                },
            }
        );

        // A silo joins only after it has talked to the others.
        await using var first = await SiloProcess.StartNewAsync(config);
        await using var second = await SiloProcess.StartNewAsync(config);
        await second.Api.AwaitAsync("/v1/admin/status", reply => reply["silos"].GetArrayLength() == 2);

        await CallAsync(Issue(authority), tls: true);
        await Assert.ThrowsAnyAsync<Exception>(() => CallAsync(Issue(Issue(null)), tls: true));
        await Assert.ThrowsAnyAsync<Exception>(() => CallAsync(null, tls: true));
        await Assert.ThrowsAnyAsync<Exception>(() => CallAsync(null, tls: false));

        async Task CallAsync(X509Certificate2? certificate, bool tls)
        {
            await using var front = await FrontEnd.StartAsync(client =>
            {
                client
                    .Configure<ClusterOptions>(options => options.ClusterId = options.ServiceId = "uniqorn")
                    .UseStaticClustering(new IPEndPoint(IPAddress.Loopback, first.GatewayPort));
                _ = tls
                    ? client.UseTls(options =>
                    {
                        (options.LocalCertificate, options.ClientCertificateMode) = (
                            certificate,
                            certificate is null
                                ? RemoteCertificateMode.NoCertificate
                                : RemoteCertificateMode.RequireCertificate
                        );
                        options.RemoteCertificateValidation = (peer, _, _) => peer.Thumbprint == own.Thumbprint;
                        options.OnAuthenticateAsClient = (_, ssl) => ssl.TargetHost = "uniqorn";
                    })
                    : client;
            });
            await front.Db.DefineUsersAsync();
        }
    }

    private static X509Certificate2 Issue(X509Certificate2? authority)
    {
        var key = ECDsa.Create(ECCurve.NamedCurves.nistP256);
        var request = new CertificateRequest(
            authority is null ? "CN=authority" : "CN=member",
            key,
            HashAlgorithmName.SHA256
        );
        request.CertificateExtensions.Add(new X509BasicConstraintsExtension(authority is null, false, 0, true));
        var now = DateTimeOffset.UtcNow;
        return authority is null
            ? request.CreateSelfSigned(now.AddDays(-2), now.AddDays(2))
            : request
                .Create(authority, now.AddDays(-1), now.AddDays(1), Guid.NewGuid().ToByteArray())
                .CopyWithPrivateKey(key);
    }
}
