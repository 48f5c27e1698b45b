using System.Text.RegularExpressions;
using Uniqorn.Tests.Fixtures;

namespace Uniqorn.Tests.Samples;

[Collection(nameof(SharedSilo))]
public sealed partial class SampleTests(SharedSilo shared)
{
    [Fact]
    public async Task The_bank_refuses_a_second_account_and_pays_once()
    {
        var database = await Servers.NewDatabaseAsync(ShardProvider.PostgreSql);
        await Sample.CheckBankAsync(Sample.ProgramOf("Bank"), database);
    }

    [Fact]
    public Task The_shop_signs_up_one_user_for_an_email_sells_just_its_stock_and_lists_a_customers_orders()
    {
        return Sample.CheckShopAsync(Sample.ProgramOf("Shop"), shared.Silo, CheckOrdersAsync);

        static async Task CheckOrdersAsync(Api shop)
        {
            var ofAda = await shop.GetAsync("/customers/ada/orders");
            Assert.Equal(
                ["B", "A"],
                ofAda["orders"].EnumerateArray().Select(order => $"{order.GetProperty("number")}")
            );
            Assert.Equal(0, (await shop.GetAsync("/customers/bo/orders"))["orders"].GetArrayLength());
            Assert.Equal(400, (await shop.GetAsync("/customers/ada/orders?cursor=x")).Status);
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

    [GeneratedRegex("```csharp\n(.*?)```", RegexOptions.Singleline)]
    private static partial Regex Code();

    [GeneratedRegex(@"\]\((?!https?:|#)([^)#]+)")]
    private static partial Regex Link();
}
