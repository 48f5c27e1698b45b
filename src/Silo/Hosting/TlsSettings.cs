using System.Security.Cryptography;
using System.Security.Cryptography.X509Certificates;
using Orleans.Connections.Security;
using Uniqorn.Silo.Commands;

namespace Uniqorn.Silo.Hosting;

/// <summary>Mutual TLS on Orleans' two ports. A peer is trusted if, and only if, the authority has signed its certificate.</summary>
internal sealed class TlsSettings
{
    /// <summary>A PEM file with this silo's certificate, for both server and client use.</summary>
    public string? Certificate { get; set; }

    /// <summary>A PEM file with its private key, unless the certificate's file holds it.</summary>
    public string? Key { get; set; }

    /// <summary>A PEM file with the certificates of the authorities to trust.</summary>
    public string? Authority { get; set; }

    public void Apply(ISiloBuilder silo)
    {
        var (own, authorities) = Load();
        silo.UseTls(own, tls =>
        {
            tls.ClientCertificateMode = tls.RemoteCertificateMode = RemoteCertificateMode.RequireCertificate;
            tls.OnAuthenticateAsClient = (_, client) => client.TargetHost = "uniqorn";
            tls.RemoteCertificateValidation = (peer, _, _) =>
            {
                // Silos are known by address, which no certificate can foresee, so the name in it is not checked.
                using var chain = new X509Chain { ChainPolicy = { TrustMode = X509ChainTrustMode.CustomRootTrust, RevocationMode = X509RevocationMode.NoCheck, DisableCertificateDownloads = true } };
                chain.ChainPolicy.CustomTrustStore.AddRange(authorities);
                return peer is not null && chain.Build(peer);
            };
        });
    }

    private (X509Certificate2 Own, X509Certificate2Collection Authorities) Load()
    {
        try
        {
            var authorities = new X509Certificate2Collection();
            authorities.ImportFromPemFile(Authority!);

            // Windows cannot use a key that was read from PEM until it has been through PKCS #12.
            using var own = X509Certificate2.CreateFromPemFile(Certificate!, Key);
            return (X509CertificateLoader.LoadPkcs12(own.Export(X509ContentType.Pkcs12), null), authorities is [_, ..] ? authorities : throw new CryptographicException("The authority's file has no certificate."));
        }
        catch (Exception error) when (error is CryptographicException or IOException or ArgumentException)
        {
            throw new UsageException($"Cluster:Tls needs PEM files as Certificate, Key and Authority. {error.Message}");
        }
    }
}
