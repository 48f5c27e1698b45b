using System.Diagnostics;
using System.Text.RegularExpressions;
using Uniqorn.Tests.Fixtures;
using Uniqorn.TestServers;

namespace Uniqorn.Tests.Samples;

[Collection(nameof(SharedSilo))]
public sealed partial class SampleTests(SharedSilo shared)
{
    [Fact]
    public async Task The_bank_refuses_a_second_account_and_pays_once() =>
        Assert.Equal(
            "Ada opens an account: True\nBo opens an account: True\nAda opens another: False\nAda pays Bo 30, and has 70\nThe payment is sent again, and she has 70\n",
            await Machine.RunAsync(
                "env",
                $"SiloPort={Machine.FreePort()}",
                "dotnet",
                ProgramOf("Bank"),
                await Servers.NewDatabaseAsync(ShardProvider.PostgreSql)
            )
        );

    [Fact]
    public async Task The_shop_signs_up_one_user_for_an_email_and_sells_just_its_stock()
    {
        var url = $"http://127.0.0.1:{Machine.FreePort()}";
        using var shop = Process.Start(
            new ProcessStartInfo(
                "dotnet",
                [
                    ProgramOf("Shop"),
                    "--urls",
                    url,
                    "--GatewayPort",
                    $"{shared.Silo.GatewayPort}",
                    "--Logging:LogLevel:Default",
                    "None",
                ]
            )
        )!;
        using var api = new Api(url);
        try
        {
            await shared.Silo.Api.AwaitAsync("/v1/counters/stock%2Flamp", _ => true);
            Assert.Equal("Healthy", (await api.GetAsync("/health")).Body);
            var signUps = await Task.WhenAll(
                Enumerable
                    .Range(0, 3)
                    .Select(number =>
                        api.PostAsync(
                            "/sign-up",
                            new
                            {
                                name = $"user{number}",
                                email = "ada@example.com",
                                password = "A-long-pass1",
                            }
                        )
                    )
            );
            Assert.Equal([200, 400, 400], signUps.Select(reply => reply.Status).Order());

            async Task<string> BuyAsync(string id, string number, int quantity) =>
                await api.PostAsync(
                    "/checkout",
                    new
                    {
                        id,
                        number,
                        item = "lamp",
                        quantity,
                    }
                )
                    is { Status: not 200 } refusal
                    ? $"{refusal["title"]}"
                    : "sold";
            Assert.Equal(
                ["sold", "sold", "duplicate-key", "bound-reached", "sold"],
                [
                    await BuyAsync("1", "A", 2),
                    await BuyAsync("1", "A", 2),
                    await BuyAsync("2", "A", 1),
                    await BuyAsync("2", "B", 2),
                    await BuyAsync("2", "B", 1),
                ]
            );
        }
        finally
        {
            shop.Kill();
        }
    }

    [Fact]
    public void Every_piece_of_CSharp_in_the_docs_is_from_a_sample_and_every_link_leads_somewhere()
    {
        var samples = Squeeze(
            string.Concat(
                Directory
                    .GetFiles(Repository.PathOf("samples"), "*.cs", SearchOption.AllDirectories)
                    .Select(File.ReadAllText)
            )
        );
        string[] pages = [Repository.PathOf("README.md"), .. Directory.GetFiles(Repository.PathOf("docs"), "*.md")];
        var pieces = pages
            .SelectMany(page => Code().Matches(File.ReadAllText(page)))
            .Select(match => match.Groups[1].Value)
            .ToArray();

        Assert.NotEmpty(pieces);
        Assert.All(pieces, piece => Assert.True(samples.Contains(Squeeze(piece), StringComparison.Ordinal), piece));
        Assert.All(
            pages.SelectMany(
                page => Link().Matches(File.ReadAllText(page)),
                (page, link) => Path.Combine(Path.GetDirectoryName(page)!, link.Groups[1].Value)
            ),
            target => Assert.True(Path.Exists(target), target)
        );
    }

    private static string Squeeze(string code) => string.Concat(code.Where(character => !char.IsWhiteSpace(character)));

    private static string ProgramOf(string sample) =>
        Path.Combine(
            Repository.PathOf("samples"),
            sample,
            Path.GetRelativePath(Repository.PathOf("tests/Uniqorn.Tests"), AppContext.BaseDirectory),
            $"{sample}.dll"
        );

    [GeneratedRegex("```csharp\n(.*?)```", RegexOptions.Singleline)]
    private static partial Regex Code();

    [GeneratedRegex(@"\]\((?!https?:|#)([^)#]+)")]
    private static partial Regex Link();
}
