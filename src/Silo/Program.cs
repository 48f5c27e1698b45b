using Uniqorn.Silo.Commands;

return await CommandLine.RunAsync(args, new Terminal(Console.OpenStandardInput(), Console.OpenStandardOutput(), Console.Error));
