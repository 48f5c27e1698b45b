using Microsoft.AspNetCore.Http;
using Uniqorn.Grains.Coordinators;
using Uniqorn.Grains.Hosting;

namespace Uniqorn.Silo.Http;

/// <summary>Refuses a request if those under way, or their bodies, already fill the silo.</summary>
internal sealed class LoadGuard(int mostRequests, NodeLifetime lifetime)
{
    private readonly Admission admission = new(mostRequests);

    public async Task AdmitAsync(HttpContext context, RequestDelegate next)
    {
        var charge = new Charge(this);
        context.Features.Set(charge);

        // A request that is refused has entered too, and must leave.
        var isAdmitted = admission.Enter(0);
        try
        {
            if (!isAdmitted && !IsHealthCheck(context.Request))
            {
                throw TurnAway();
            }

            await next(context);
        }
        finally
        {
            admission.Leave(charge.Bytes);
        }
    }

    private static bool IsHealthCheck(HttpRequest request) => request.Path.StartsWithSegments("/health");

    /// <summary>The request reaches no grain, and the metrics must show it all the same.</summary>
    private UnavailableException TurnAway()
    {
        var overloaded = Admission.Overloaded();
        lifetime.Node.Boundary.ReportTurnedAway("http", overloaded);
        return overloaded;
    }

    /// <summary>The bytes of one request's body that have been read.</summary>
    public sealed class Charge(LoadGuard guard)
    {
        public long Bytes { get; private set; }

        public void Add(long bytes)
        {
            // Bytes that do not fit are charged too, so they must be given back like the others.
            Bytes += bytes;
            var fits = guard.admission.Grow(bytes);
            if (!fits)
            {
                throw guard.TurnAway();
            }
        }
    }
}
