using Microsoft.Playwright;
using static Microsoft.Playwright.Assertions;

namespace Uniqorn.Tests.Silo.WebConsole;

/// <summary>
/// Works the console in real Chromium, by keyboard. UNIQORN_SCREENSHOTS names a folder for pictures of its pages.
/// </summary>
public abstract class ConsoleTestBase(Chromium chromium) : IAsyncDisposable
{
    private readonly List<string> faults = [];
    private IAsyncDisposable? served;

    protected static string? ScreenshotFolder => Environment.GetEnvironmentVariable("UNIQORN_SCREENSHOTS");

    protected IPage Page { get; private set; } = null!;

    protected ILocator Main => Page.GetByRole(AriaRole.Main);

    protected ILocator Header => Page.GetByRole(AriaRole.Banner);

    /// <summary>What the user says to a question; null cancels it.</summary>
    protected string? Answer { get; set; } = "";

    public async ValueTask DisposeAsync()
    {
        GC.SuppressFinalize(this);
        await (Page?.CloseAsync() ?? Task.CompletedTask);
        await (served?.DisposeAsync() ?? ValueTask.CompletedTask);
        Assert.Empty(faults);
    }

    /// <summary>Opens the console of a silo, which is stopped with the test.</summary>
    protected async Task OpenAsync(IAsyncDisposable silo, string url)
    {
        served = silo;
        Page = await chromium.NewPageAsync();
        Page.PageError += (_, error) => faults.Add(error);
        Page.Request += (_, request) => NoteIfForeign(request.Url);
        Page.Console += (_, message) => NoteIfRefusedByPolicy(message.Text);
        Page.Dialog += (sender, dialog) => _ = Answer is null ? dialog.DismissAsync() : dialog.AcceptAsync(Answer);
        await Page.GotoAsync(url);

        // Markup that came to life would ask for the image "x".
        void NoteIfForeign(string asked)
        {
            if (!asked.StartsWith(url, StringComparison.Ordinal) || asked.EndsWith("/x", StringComparison.Ordinal))
            {
                faults.Add(asked);
            }
        }
    }

    protected ILocator Card(string title) => Page.GetByRole(AriaRole.Region, new() { Name = title, Exact = true });

    protected async Task TabToAsync(ILocator target)
    {
        await Expect(target).ToBeVisibleAsync();
        var presses = 0;
        while (!await target.EvaluateAsync<bool>("element => element === document.activeElement"))
        {
            presses++;
            Assert.True(presses < 80, "The Tab key never gets there.");
            await Page.Keyboard.PressAsync("Tab");
        }
    }

    protected async Task PressAsync(AriaRole role, string name)
    {
        await TabToAsync(Page.GetByRole(role, new() { Name = name, Exact = true }));
        await Page.Keyboard.PressAsync("Enter");
        if (role is AriaRole.Link)
        {
            await Expect(Main).ToBeFocusedAsync();
        }
    }

    protected async Task TypeIntoAsync(string label, string text, string last = "Enter")
    {
        await TabToAsync(Page.GetByLabel(label, new() { Exact = true }));
        await Page.Keyboard.PressAsync("Control+A");
        await Page.Keyboard.InsertTextAsync(text);
        await Page.Keyboard.PressAsync(last);
    }

    protected async Task EditAsync(string value, string expected)
    {
        await TypeIntoAsync("Value", value, last: "End");
        await PressAsync(AriaRole.Button, "Save");
        await Expect(Main).ToContainTextAsync(expected);
    }

    protected async Task ShootAsync(string name)
    {
        if (ScreenshotFolder is { } folder)
        {
            await Page.ScreenshotAsync(new() { Path = Path.Combine(folder, $"{name}.png"), FullPage = true });
        }
    }

    private void NoteIfRefusedByPolicy(string message)
    {
        if (message.Contains("Content Security Policy", StringComparison.Ordinal))
        {
            faults.Add(message);
        }
    }
}
