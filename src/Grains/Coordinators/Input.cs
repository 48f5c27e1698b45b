using System.Diagnostics.CodeAnalysis;
using Uniqorn.Protocol.Calls;

namespace Uniqorn.Grains.Coordinators;

/// <summary>A message may hold a null or an unknown number, whatever its types say.</summary>
internal static class Input
{
    public static void Require<T>([NotNull] T? value, string what)
        where T : class
    {
        if (value is null)
        {
            throw Failure.Invalid($"{what} is missing.");
        }
    }

    public static void RequireDefined<T>(T value)
        where T : struct, Enum
    {
        if (!Enum.IsDefined(value))
        {
            throw Undefined(value);
        }
    }

    public static FailureException Undefined<T>(T value)
        where T : struct, Enum => Failure.Invalid($"{value} is not a {typeof(T).Name} that this silo knows.");
}
