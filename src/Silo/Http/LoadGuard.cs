using Microsoft.AspNetCore.Http;
using Uniqorn.Grains.Coordinators;

namespace Uniqorn.Silo.Http;

/// <summary>Refuses a request if those under way, or their bodies, already fill the silo.</summary>
internal sealed class LoadGuard(int mostRequests)
{
    private readonly Admission admission = new(mostRequests);

    public async Task AdmitAsync(HttpContext context, RequestDelegate next)
    {
        var charge = new Charge(admission);
        context.Features.Set(charge);

        // A request that is refused has entered too, and must leave.
        var isAdmitted = admission.Enter(0);
        try
        {
            if (!isAdmitted && !IsHealthCheck(context.Request))
            {
                throw Admission.Overloaded();
            }

            await next(context);
        }
        finally
        {
            admission.Leave(charge.Bytes);
        }
    }

    private static bool IsHealthCheck(HttpRequest request) => request.Path.StartsWithSegments("/health");

    /// <summary>The bytes of one request's body that have been read.</summary>
    public sealed class Charge(Admission admission)
    {
        public long Bytes { get; private set; }

        public void Add(long bytes)
        {
            // Bytes that do not fit are charged too, so they must be given back like the others.
            Bytes += bytes;
            var fits = admission.Grow(bytes);
            if (!fits)
            {
                throw Admission.Overloaded();
            }
        }
    }
}
