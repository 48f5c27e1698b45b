using Spectre.Console;

namespace Uniqorn.Silo.Shell;

/// <summary>What a job has done so far, and its share of the whole if that is known.</summary>
internal sealed record JobProgress(string Text, double? Share = null);

/// <summary>Shows a long job's progress: a bar on a terminal, and elsewhere a line now and then.</summary>
internal static class ProgressBar
{
    private static readonly TimeSpan BarInterval = TimeSpan.FromMilliseconds(100);
    private static readonly TimeSpan LineInterval = TimeSpan.FromSeconds(5);

    /// <summary>Returns when the job has ended, and fails if it has failed.</summary>
    public static async Task ShowAsync(Terminal terminal, Task job, Func<JobProgress> progress)
    {
        if (terminal.IsInteractive)
        {
            await ShowBarAsync(terminal, job, progress);
        }
        else
        {
            await WatchAsync(job, LineInterval, () => TellLine(terminal, progress()));
        }

        await job;
    }

    private static Task ShowBarAsync(Terminal terminal, Task job, Func<JobProgress> progress)
    {
        var console = AnsiConsole.Create(new AnsiConsoleSettings { Out = new AnsiConsoleOutput(terminal.Error) });
        var display = console.Progress().AutoClear(true);
        return display.StartAsync(context =>
        {
            var bar = context.AddTask("Starting", maxValue: 1);
            return WatchAsync(job, BarInterval, () => MoveBar(bar, progress()));
        });
    }

    private static void MoveBar(ProgressTask bar, JobProgress progress)
    {
        bar.Description = Markup.Escape(progress.Text);
        bar.Value = progress.Share ?? 0;
        bar.IsIndeterminate = progress.Share is null;
    }

    private static void TellLine(Terminal terminal, JobProgress progress)
    {
        var share = progress.Share is null ? "" : $" ({progress.Share:P0})";
        terminal.Tell(progress.Text + share);
    }

    private static async Task WatchAsync(Task job, TimeSpan interval, Action show)
    {
        while (true)
        {
            var firstToEnd = await Task.WhenAny(job, Task.Delay(interval));
            if (firstToEnd == job)
            {
                return;
            }

            show();
        }
    }
}
