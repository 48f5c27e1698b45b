using Microsoft.Playwright;
using Uniqorn.Tests.Fixtures;
using Uniqorn.TestServers;

namespace Uniqorn.Tests.Silo.WebConsole;

/// <summary>One browser for all tests of the console. It reaches only loopback.</summary>
public sealed class Chromium : IAsyncDisposable
{
    private IPlaywright? playwright;
    private IBrowser? browser;

    internal async Task<IPage> NewPageAsync()
    {
        var program = Machine.FindProgram("chromium", []);
        Servers.Require(program is not null, "Chromium");
        playwright ??= await Playwright.CreateAsync();
        browser ??= await playwright.Chromium.LaunchAsync(
            new()
            {
                ExecutablePath = program,
                Args = ["--disable-gpu", "--disable-quic", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"],
            }
        );
        Assertions.SetDefaultExpectTimeout(60_000);
        var size = new ViewportSize { Width = 1200, Height = 760 };
        return await browser.NewPageAsync(new() { ViewportSize = size });
    }

    public async ValueTask DisposeAsync()
    {
        await (browser?.DisposeAsync() ?? ValueTask.CompletedTask);
        playwright?.Dispose();
    }
}

[CollectionDefinition(nameof(Chromium))]
public sealed class ChromiumDefinition : ICollectionFixture<Chromium>;
