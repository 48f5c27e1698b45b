using Spectre.Console;

namespace Uniqorn.Silo.Commands;

/// <summary>Shows a long job's progress: a bar on a terminal, and elsewhere a line now and then.</summary>
internal static class ProgressBar
{
    /// <param name="terminal">Where to show it.</param>
    /// <param name="job">The running job.</param>
    /// <param name="progress">What has been done, and its share of the whole if that is known.</param>
    public static async Task ShowAsync(Terminal terminal, Task job, Func<(string Text, double? Share)> progress)
    {
        if (!terminal.IsInteractive)
        {
            await WatchAsync(job, TimeSpan.FromSeconds(5), () => terminal.Tell(progress() is (var text, { } share) ? $"{text} ({share:P0})" : progress().Text));
        }
        else
        {
            var console = AnsiConsole.Create(new AnsiConsoleSettings { Out = new AnsiConsoleOutput(terminal.Error) });
            await console.Progress().AutoClear(true).StartAsync(context =>
            {
                var bar = context.AddTask("Starting", maxValue: 1);
                return WatchAsync(job, TimeSpan.FromMilliseconds(100), () =>
                {
                    var (text, share) = progress();
                    (bar.Description, bar.Value, bar.IsIndeterminate) = (Markup.Escape(text), share ?? 0, share is null);
                });
            });
        }

        await job;
    }

    private static async Task WatchAsync(Task job, TimeSpan interval, Action show)
    {
        while (await Task.WhenAny(job, Task.Delay(interval)) != job)
        {
            show();
        }
    }
}
