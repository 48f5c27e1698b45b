using System.Text.RegularExpressions;
using Uniqorn.Tests.Fixtures;
using YamlDotNet.Core;
using YamlDotNet.Serialization;

namespace Uniqorn.Tests.Silo;

/// <summary>The settings of docker-compose.yml, with local processes and databases in place of its containers.</summary>
public sealed partial class ComposeTests
{
    [Fact]
    public async Task Its_two_silos_pass_their_health_checks_and_share_their_keys()
    {
        using var file = File.OpenText(Repository.PathOf("docker-compose.yml"));
        var services = new DeserializerBuilder()
            .IgnoreUnmatchedProperties()
            .WithCaseInsensitivePropertyMatching()
            .Build()
            .Deserialize<Compose>(new MergingParser(new Parser(file)))
            .Services;
        Dictionary<string, string> databases = [];
        foreach (var name in services.Where(service => service.Value.Image is not null).Select(service => service.Key))
        {
            databases[name] = await Servers.NewDatabaseAsync(ShardProvider.PostgreSql);
        }

        await using var first = SiloOf("silo1");
        await using var second = SiloOf("silo2");
        await Task.WhenAll(first.StartAsync(), second.StartAsync());
        foreach (var (name, silo) in new[] { ("silo1", first), ("silo2", second) })
        {
            silo.Api.Authorize("secret");
            Assert.Equal(
                ["ready"],
                (
                    await Cli.RunAsync([
                        .. services[name]
                            .HealthCheck.Test[3..]
                            .Select(word => word.Replace("http://127.0.0.1:7070", silo.Url, StringComparison.Ordinal)),
                    ])
                ).Lines
            );
        }

        var status = await first.Api.AwaitAsync("/v1/admin/status", reply => reply["silos"].GetArrayLength() == 2);
        Assert.Equal(
            ["data d0", "data d1", "index i0", "index i1"],
            status["shards"]
                .EnumerateArray()
                .Select(shard => $"{shard.GetProperty("role")} {shard.GetProperty("name")}")
        );
        var records = $"{await first.Api.DefineUsersAsync()}/records";
        Assert.Equal(
            "201",
            (await first.Api.PostAsync(records, new { id = "1", value = new { email = "a" } })).Outcome
        );
        Assert.Equal(
            "409 duplicate-key",
            (await second.Api.PostAsync(records, new { id = "2", value = new { email = "a" } })).Outcome
        );

        SiloProcess SiloOf(string name) =>
            new()
            {
                Environment = services[name]
                    .Environment.ToDictionary(
                        variable => variable.Key,
                        variable =>
                            variable.Value == name
                                ? "localhost"
                                : Host()
                                    .Replace(Variable().Replace(variable.Value, "secret"), host =>
                                        databases[host.Groups[1].Value]
                                    )
                    ),
            };
    }

    [GeneratedRegex(@"\$\{[^}]*\}")]
    private static partial Regex Variable();

    [GeneratedRegex(@"Host=(\w+)")]
    private static partial Regex Host();

    private sealed class Compose
    {
        public Dictionary<string, Service> Services { get; set; } = [];
    }

    private sealed class Service
    {
        public string? Image { get; set; }

        public Dictionary<string, string> Environment { get; set; } = [];

        public Check HealthCheck { get; set; } = new();
    }

    private sealed class Check
    {
        public string[] Test { get; set; } = [];
    }
}
