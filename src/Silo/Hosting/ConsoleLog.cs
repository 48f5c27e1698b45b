using Microsoft.Extensions.Configuration;
using Microsoft.Extensions.Logging;

namespace Uniqorn.Silo.Hosting;

/// <summary>The silo's log: one line for each event, on the error stream.</summary>
internal static class ConsoleLog
{
    public static void AddConsoleLog(this ILoggingBuilder logging, IConfiguration settings)
    {
        logging.AddSimpleConsole(console =>
        {
            console.SingleLine = true;
            console.UseUtcTimestamp = true;
            console.TimestampFormat = "yyyy-MM-ddTHH:mm:ssZ ";
        });
        logging.AddConsole(console => console.LogToStandardErrorThreshold = LogLevel.Trace);
        logging.SetMinimumLevel(LogLevel.Warning);
        logging.AddFilter("Uniqorn", LogLevel.Information);

        // It warns at every start that the server garbage collector is off, which is what keeps a silo small.
        logging.AddFilter("Orleans.Runtime.Silo", LogLevel.Error);

        // A failure to start is reported in one line by the command.
        logging.AddFilter("Microsoft.Extensions.Hosting", LogLevel.Critical);

        // Request logs hold URLs, and so key values. Only naming this category turns them on.
        logging.AddFilter("Microsoft.AspNetCore", LogLevel.Warning);

        // Last, so that the user's rules win.
        logging.AddConfiguration(settings.GetSection("Logging"));
    }
}
