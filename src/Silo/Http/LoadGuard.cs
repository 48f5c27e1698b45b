using Microsoft.AspNetCore.Http;
using Uniqorn.Grains.Coordinators;

namespace Uniqorn.Silo.Http;

/// <summary>Refuses a request if those under way, or their bodies, already fill the silo.</summary>
internal sealed class LoadGuard(int mostRequests)
{
    private readonly Admission admission = new(mostRequests);

    public async Task AdmitAsync(HttpContext context, RequestDelegate next)
    {
        var (request, charged) = (context.Request, new Charge(admission));
        context.Features.Set(charged);
        try
        {
            await (admission.Enter(0) || request.Path.StartsWithSegments("/health") ? next(context) : throw Admission.Overloaded());
        }
        finally
        {
            admission.Leave(charged.Bytes);
        }
    }

    /// <summary>The bytes of one request's body that have been read.</summary>
    public sealed class Charge(Admission admission)
    {
        public long Bytes { get; private set; }

        public void Add(long bytes)
        {
            Bytes += bytes;
            _ = admission.Grow(bytes) ? bytes : throw Admission.Overloaded();
        }
    }
}
